"""Every command of Rt, Rd, Gq', Rr and Rx. Erlang judges all that the gateway sends, as does
tshark."""

import socket

import pytest

import routed
from diameter import ETSI, GX, ITU
from interop import tshark
from interop.avps import DISABLED, ENABLED, REMOVED, STATELESS, packed
from interop.peer import PORT
from interop.reserver import BEARER_RELEASED, DETACHMENT, EXPIRATION, LOSS, NO_BEARER_RESOURCES
from interop.reserver import RECOVERY, RELEASE, actions, address, component, filters, gate
from interop.reserver import lifetime, media, priority
from lab.traffic import RtpEnd
from reserving import APPLICATIONS, both_ways, pool
from rig import R, S, udp
from test_napt import assert_dropped, assert_talk

pytestmark = pytest.mark.usefixtures("reservation_dictionaries")

CAPACITY, GRACE = 1_000_000, 600
LINE = {"Logical-Access-Id": "dslam1/3"}
CLASSES = {"Reservation-Class": 1, "Transport-Class": 1, "RS-Bandwidth": 800, "RR-Bandwidth": 2400}
GROUPING = {"Flow-Grouping": [{"Flows": [{"Media-Component-Number": 1, "Flow-Number": [1]}]}]}
NAMED = {"User-Name": "alice", "Service-Class": "voice"}
SETTINGS = {
    "admission": {"ports": {"access": both_ways("1Mbit")}, "preemption": True},
    "sessions": {"grace": "10min"},
    "reservation": {"peers": {"pdpe.example.net": {"highest_priority": 9}}},
}

# For each interface: all else that its first AAR may carry, and what its component may.
EXTRAS = {
    "rt": (NAMED | GROUPING | address() | {"Overbooking-Indicator": 1}, CLASSES),
    "rd": (NAMED | GROUPING | address(), CLASSES),
    "gq": ({}, {"Media-Type": 0}),
    "rr": (NAMED | LINE | address(), CLASSES),
    "rx": (
        {
            "Framed-IP-Address": packed(S),
            "Subscription-Id": [{"Subscription-Id-Type": 2, "Subscription-Id-Data": "sip:a@b"}],
        },
        {"Codec-Data": ["uplink\noffer\nm=audio 4000 RTP/AVP 8\n\0"]},
    ),
}
COMMANDS = {
    "rt": "AAA STA RAR ASR",
    "rd": "AAA STA RAR",
    "gq": "AAA STA",
    "rr": "AAA STA RAR ASR",
    "rx": "AAA STA RAR ASR",
}


def assert_capabilities(message, name):
    vendor, number = APPLICATIONS[name]
    assert message["Vendor-Id"] == (ETSI if name.startswith("rr") else ITU)
    advertised = message["Vendor-Specific-Application-Id"]
    assert advertised == [{"Vendor-Id": vendor, "Auth-Application-Id": number}]
    assert sorted(message["Supported-Vendor-Id"]) == [GX, ITU, ETSI]
    assert message.get("Auth-Application-Id", []) == ([number] if name == "rx" else [])


def dissected(analyser, *peers):
    """tshark's view of all that these peers were sent, in which it has found no fault."""
    octets = [message.octets for peer in peers for message in peer.wire]
    packets = analyser.dissect(octets)
    assert len(packets) == len(octets)
    assert [text for packet in packets for text in tshark.complaints(packet)] == []
    return packets


class Conversation:
    """Each step leaves nothing booked."""

    def __init__(self, bench, name):
        self.bench, self.rig, self.name = bench, bench.rig, name
        self.peer = bench.reserver(name)
        bench.start_with(self.peer, **SETTINGS)
        self.first, self.details = EXTRAS[name]

    def open(self, session, *parts):
        return self.peer.push("AAR", session, self.first, *parts)

    def booked(self):
        return pool(self.rig)["booked"]

    def transient(self, code):
        return (GX, 5063) if self.name == "rx" else (ITU if self.name == "rt" else ETSI, code)

    def notice(self, session, action):
        rar = self.peer.request("RAR")
        assert (rar["Session-Id"], rar["Specific-Action"]) == (session, [action])
        return rar

    def farewell(self, session, cause):
        """What follows when the gateway has ended a session."""
        told = None
        if self.name == "rd":
            told = self.notice(session, RELEASE)
            assert (told["Abort-Cause"], told.get("Flows", [])) == (cause, [])
        elif self.name != "gq":
            told = self.peer.request("ASR")
            assert (told["Session-Id"], told["Abort-Cause"]) == (session, cause)
        assert self.peer.refusal("AAR", session) == (self.transient(4044), [])
        assert self.peer.ask("STR", session).result == (2001 if told else 5002)
        return told

    def subscribing(self, *events):
        return {} if self.name == "gq" else actions(*events)

    def call(self):
        enforces = self.name not in ("rt", "gq")
        reserved = media(component(status=DISABLED, more=self.details))
        answer = self.open("call", reserved, priority(3), lifetime(900))
        assert (answer["Authorization-Lifetime"], answer["Auth-Grace-Period"]) == (900, GRACE)
        assert answer.get("Reservation-Priority") == (3 if self.name == "rt" else None)
        assert len(answer.get("Session-Bundle-Id", [])) == (self.name in ("rt", "rr"))
        assert (self.booked(), self.rig.up(udp())) == (100_000, [])

        self.peer.push("AAR", "call", gate(ENABLED))
        assert len(self.rig.up(udp())) == enforces
        self.peer.push("AAR", "call", media(component(rate=300_000), component(2)))
        assert self.booked() == 400_000
        self.peer.push("AAR", "call", gate(REMOVED, 2))
        assert self.peer.push("AAR", "call")["Authorization-Lifetime"] == 900
        assert self.booked() == 300_000

        self.peer.push("STR", "call")
        assert self.rig.up(udp()) == []

    def refusals(self):
        refusal, name = self.peer.refusal, self.name
        too_much = media(component(rate=CAPACITY + 1))
        for parts, expected in [
            (too_much, (self.transient(4041), [])),
            (media(component()) | priority(10), (self.transient(4047), [])),
            (media(component(), component()), ((GX, 5061), [518])),
            (media(component(flows=["deny in ip from any to any"])), ((GX, 5062), [507])),
            (media(component(flows=["permit in ip from here"])), (5004, [507])),
            (media(component(status=REMOVED)), (5004, [511])),
        ]:
            assert refusal("AAR", "refused", self.first, parts) == expected, parts
        if lacking := {"rd": 300, "gq": 517, "rr": 302}.get(name):
            assert refusal("AAR", "refused") == (5005, [lacking])
        if name != "gq":
            assert refusal("AAR", "refused", {"Destination-Host": "other.example.net"})[0] == 3002
        assert refusal("STR", "refused") == (5002, [])

        self.open("held", media(component()))
        growth = (ITU, 5041) if name == "rt" else self.transient(4041)
        assert refusal("AAR", "held", too_much) == (growth, [])
        if name in ("rt", "rr"):
            assert refusal("AAR", "held", gate(DISABLED))[0] == (self.transient(4041)[0], 5041)
        if name == "rr":
            assert refusal("AAR", "held", {"User-Name": "bob"}) == (5004, [1])
        if name == "rd":
            assert refusal("AAR", "held", priority(1)) == (5004, [458])
        assert self.booked() == 100_000
        self.peer.push("STR", "held")

    def preemption(self):
        two = media(component(1, 400_000), component(2, 400_000))
        self.open("low", two, self.subscribing(RELEASE))
        self.open("high", media(component(3, 500_000)), priority(5))
        if self.name != "gq":
            rar = self.notice("low", RELEASE)
            [flows] = rar["Flows"]
            [left] = self.bench.session("show", "low")["rules"]
            assert left["name"] == f"m{3 - flows['Media-Component-Number']}.f1"
            assert (flows["Flow-Number"], rar["Abort-Cause"]) == ([1], NO_BEARER_RESOURCES)
        self.peer.push("AAR", "high", media(component(3, CAPACITY)))
        self.farewell("low", NO_BEARER_RESOURCES)
        self.peer.push("STR", "high")

    def release(self):
        opened = self.open("released", media(component()), self.subscribing(RELEASE))
        self.bench.session("release", "released")
        if told := self.farewell("released", BEARER_RELEASED):
            assert told.get("Session-Bundle-Id") == opened.get("Session-Bundle-Id")

    def expiration(self):
        self.open("soft", media(component()), actions(EXPIRATION), lifetime(1))
        self.notice("soft", EXPIRATION)
        self.peer.push("STR", "soft")

    def detachment(self):
        self.open("gone", media(component()), actions(RELEASE, DETACHMENT))
        self.bench.session("detach", "--address", S)
        self.notice("gone", DETACHMENT)
        self.farewell("gone", BEARER_RELEASED)

    def lost_link(self):
        self.open("cut", media(component()), actions(LOSS, RECOVERY))
        for state, event in (("down", LOSS), ("up", RECOVERY)):
            self.rig.network.server.ip(f"link set net0 {state}")
            self.notice("cut", event)
        self.peer.push("STR", "cut")

    def forking(self):
        self.open("fork", media(component(rate=200_000)))
        other = media(component(rate=300_000, flows=filters(4010)))
        self.peer.push("AAR", "fork", other, {"SIP-Forking-Indication": 1})
        [rule] = self.bench.session("show", "fork")["rules"]
        assert (len(rule["flows"]), self.booked()) == (4, 300_000)
        self.peer.push("STR", "fork")


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command(bench, taught_tshark, name):
    talk = Conversation(bench, name)
    assert_capabilities(talk.peer.received("CER")[0], name)
    steps = [talk.call, talk.refusals, talk.preemption, talk.release]
    steps += [talk.expiration, talk.detachment] if name in ("rt", "rd", "rr") else []
    steps += [talk.forking] if name in ("rd", "gq", "rx") else []
    steps += [talk.lost_link] if name in ("rd", "rx") else []
    for step in steps:
        step()
        assert talk.booked() == 0, step.__name__
    sent = {message.name for message in talk.peer.wire}
    assert sent - {"CER", "DWR", "DWA", "answer-message"} == set(COMMANDS[name].split())
    packets = dissected(taught_tshark, talk.peer)
    assert tshark.shown(packets, "applicationId") == {"0", str(talk.peer.application)}


def test_each_peer_that_connects_is_offered_its_own_application(bench, rig, taught_tshark):
    names = [name for name in APPLICATIONS if name != "rw"]
    peers = [bench.reserver(name, f"p{index}.example.net") for index, name in enumerate(names)]
    entries = [{"identity": each.identity, "applications": [each.dictionary]} for each in peers]
    listen = {"address": "127.0.0.1", "port": PORT, "transport": "tcp"}
    rig.launch(diameter={"listen": listen, "peers": entries})
    bench.await_listener(PORT)
    for peer in peers:
        peer.connect()
    bench.await_open(*peers)
    for peer in peers:
        [cea] = peer.received("CEA")
        assert cea.result == 2001
        assert_capabilities(cea, peer.dictionary)
    dissected(taught_tshark, *peers)


def test_a_stateless_rd_session_is_known_by_its_class_alone(bench, rig, taught_tshark):
    def mode(value):
        return STATELESS | {"Resource-Reservation-Mode": value}

    peer = bench.reserver("rd")
    bench.start_with(peer, reservation={"rd": {"mode_avp": 9000}})
    answer = peer.push("AAR", "a", mode(1), address(), media(component(status=DISABLED)))
    assert (answer["Auth-Session-State"], answer["Authorization-Lifetime"]) == (1, 3600)
    handle = {"Class": [answer["Class"]]}
    assert rig.up(udp()) == []
    assert peer.push("AAR", "b", mode(2), handle, gate(ENABLED))["Class"] == answer["Class"]
    assert rig.up(udp()) == [udp()]
    peer.push("AAR", "d", mode(3), handle)
    assert rig.up(udp()) == []
    assert peer.refusal("AAR", "e", mode(2), handle)[0] == 5002
    dissected(taught_tshark, peer)
    # Last, since tshark cannot know the code that this refusal quotes.
    assert peer.refusal("AAR", "f", mode(0), address()) == (5012, [9000])


def test_an_rd_call_is_relayed_by_a_router_with_two_workers(bench, rig, taught_tshark):
    v4, peer = routed.V4, bench.reserver("rd")
    sides = {"access": v4.access_gateway, "core": v4.core_gateway}
    rig.network.gateway.sysctl("net.ipv6.conf.default.accept_dad", "0")
    bench.start_with(
        peer,
        mode="routed",
        routing={"routes": 1000, "neighbours": 1000},
        dataplane={"workers": 2},
        napt={side: {"addresses": own, "ports": "20000-20001"} for side, own in sides.items()},
        admission={"ports": {"access": both_ways("1Gbit")}},
    )
    rig.network.add_routed_addresses()
    routed.await_mirror(rig)
    hosts = (rig.network.subscriber, S, 4000), (rig.network.server, R, 5000)
    rtp, rtcp = ([RtpEnd(host, at, port + odd) for host, at, port in hosts] for odd in (0, 1))

    def offer(port):
        ends = [(S, port), (R, port + 1000)]
        inputs = [{"Framed-IP-Address": packed(at), "Port-Number": number} for at, number in ends]
        audio = component(rate=10_000_000, status=DISABLED, flows=filters(port))
        control = {"Flow-Number": 2, "Flow-Usage": 1, "Flow-Description": filters(port + 1)}
        audio["Media-Sub-Component"].append(control)
        binding = {"Binding-Input-List": {"V4-Transport-Address": inputs}}
        return address() | media(audio) | {"Binding-Information": binding}

    lists = peer.push("AAR", "call", offer(4000))["Binding-Information"]
    inputs, outputs = (
        [
            (socket.inet_ntoa(each["Framed-IP-Address"].encode("latin-1")), each["Port-Number"])
            for each in lists[f"Binding-{kind}-List"]["V4-Transport-Address"]
        ]
        for kind in ("Input", "Output")
    )
    assert inputs == [end.end for end in rtp]
    assert outputs == [(v4.core_gateway, 20000), (v4.access_gateway, 20000)]
    assert_dropped(rig, rtp[0], outputs[1], rtp[1], "gate_closed")
    assert_talk(*rtcp, *((at, port + 1) for at, port in outputs))
    peer.push("AAR", "call", gate(ENABLED))
    assert_talk(*rtp, *outputs)

    assert peer.refusal("AAR", "second", offer(4002)) == ((ETSI, 5021), [])
    assert pool(rig)["booked"] == 20_000_000

    peer.push("STR", "call")
    assert (pool(rig)["booked"], rig.command("status")["port_pairs"]) == (0, 0)
    assert_dropped(rig, rtp[0], outputs[1], rtp[1], "no_rule")
    assert tshark.shown(dissected(taught_tshark, peer), "Port-Number") == {"4000", "5000", "20000"}
