"""Gx, with Erlang's diameter as the PCRF. Any AVP outside Gx's grammars fails the test at hand."""

import math
import signal
import threading
import time

import pytest

from diameter import CCR, CER, ETSI, GX, GX_APPLICATION, Pdpe, avp, gx, itu, message
from frames import CLIENT_MAC, DHCP_ACK, DHCP_RELEASE, DHCP_REQUEST, R6, S6, dhcp, reply, udp6
from interop import subscriber
from interop.avps import ACTIVE, DISABLED, ENABLED, INACTIVE, INITIAL, QOS_CHANGE, TERMINATION
from interop.avps import LOSS_OF_BEARER, RECOVERY_OF_BEARER, TEMPORARY_INACTIVE, UPDATE
from interop.avps import packed, place, remove, reports, triggers
from interop.pcrf import ADDRESS_ALLOCATED, ADMINISTRATIVE, BOTH_WAYS, DEFAULT_BEARER, DOWNLINK
from interop.pcrf import E164, IMSI, IP_CAN_CHANGE, LOGOUT, NAI, NO_EVENT_TRIGGERS, PCRF, PRIVATE
from interop.pcrf import RESOURCES_ALLOCATED, REVALIDATION_TIMEOUT, RULE_EVENT, RULE_LEVEL, SIP_URI
from interop.pcrf import UPLINK, USAGE_REPORT, GxBench, ambr, answers, at, flow, install, merged
from interop.pcrf import monitoring, names, period, quota, rates, rule, to_port, usage
from interop.peer import GATEWAY, REALM, build_dictionaries
from load import listing, stops
from rig import R, S, eventually, udp

NEIGHBOUR = "192.0.2.11"
CLOSED = {"Flow-Status": DISABLED}
HOUR = 3600
# At 1 bit/s a bucket passes its least burst, twice the MTU, and earns no more during a test.
TRICKLE, BURST = 1, 30
FAST = 1_000_000_000

SETTINGS = {
    "dhcp": {"snooping": True},
    "pull": {"prefixes": "192.0.2.128/25"},
    "ccr": {"timeout": "1min"},
    "store": {"checkpoint": "1s"},
    "predefined": {
        "rules": [
            {"name": "dns", "flows": "permit both udp from assigned to any 53"},
            {"name": "tv", "flows": "permit both udp from any to any 554", "monitoring_key": "tv"},
        ],
        "groups": {"basic": ["dns"]},
    },
}

either_stop = pytest.mark.parametrize("how", stops.values(), ids=stops)


@pytest.fixture(scope="module")
def shared_bench(beams, shared_rig):
    build_dictionaries(beams, "gx.dia")
    return GxBench(shared_rig, beams, **SETTINGS)


@pytest.fixture
def bench(shared_bench):
    logged = len(shared_bench.rig.log)
    yield shared_bench
    print(shared_bench.rig.log[logged:][-3000:])
    assert shared_bench.reset() == []


@pytest.fixture
def rig(bench):
    return bench.rig


@pytest.fixture
def pcrf(bench):
    return bench.pcrf


def to(port, **options):
    return udp(destination=(R, port), **options)


def open_ports(rig, *ports):
    return [int.from_bytes(frame[36:38], "big") for frame in rig.up(*map(to, ports))]


def next_second():
    return math.ceil(time.time() + 0.2)


def test_the_pcrf_objects_to_what_is_not_gx(rig, pcrf):
    faults = {
        "of ITU-T": itu(1019, avp(1, "alice")),
        "of ETSI": avp(302, "line", vendor=ETSI, flags=0),
        "outside the grammar": avp(1, "alice"),
        "outside a group's grammar": gx(1016, gx(1014, b"\0\0")),
        "an event of Rw's": gx(1006, 10),
        "with an M bit too many": gx(1067, gx(1066, "key")),
    }
    assert pcrf.faults() == []
    other = Pdpe(rig.network.gateway.socket(), "other.example.net")
    other.connection.connect(("127.0.0.1", 3868))
    support = avp(260, avp(266, GX), avp(258, GX_APPLICATION))
    other.send(message(CER, other.capabilities(support), flags=0x80, application=0))
    pcrf.wait("up")

    sound = avp(263, "s"), avp(258, GX_APPLICATION), other.origin, avp(283, REALM)
    sound += avp(416, INITIAL), avp(415, 0)
    cases = {"sound": b"", **faults}
    other.send(*(message(CCR, *sound, avps, application=GX_APPLICATION) for avps in cases.values()))
    eventually(lambda: len(pcrf.received("CCR")) == len(cases))
    assert [case for case, ccr in zip(cases, pcrf.received("CCR")) if not ccr.faults] == ["sound"]
    for _ in cases:
        pcrf.wait("request")
    other.close()
    pcrf.wait("down")
    pcrf.wire.clear()


# How sessions start and end


def test_a_lease_starts_a_session_and_its_release_ends_it(bench, rig, pcrf):
    circuit = b"dslam-1 eth 1/7\xff"
    pcrf.decide = answers(initial=DEFAULT_BEARER)
    assert rig.up(dhcp(DHCP_REQUEST, S, circuit)) and rig.down(dhcp(DHCP_ACK, S, circuit))
    first = pcrf.ccr()
    assert (place(first), first["Framed-IP-Address"]) == ((INITIAL, 0), packed(S))
    assert names(first) == [
        (IMSI, "001013221225994"),
        (PRIVATE, "dslam-1 eth 1/7\\xff"),
        (PRIVATE, CLIENT_MAC.hex(":")),
    ]
    bench.settle()
    assert rig.up(udp()) == [udp()]

    rig.up(dhcp(DHCP_RELEASE, S, circuit))
    last = pcrf.ccr()
    assert (last["Session-Id"], place(last)) == (first["Session-Id"], (TERMINATION, 1))
    assert (last["Termination-Cause"], names(last)) == (LOGOUT, names(first))
    assert rig.up(udp()) == []


def test_a_first_packet_starts_a_session_that_offers_the_gateways_features(bench, rig, pcrf):
    frame = udp(("192.0.2.128", 4000))
    features = {"Vendor-Id": GX, "Feature-List-ID": 1, "Feature-List": 0b1011}
    pcrf.decide = answers(initial=DEFAULT_BEARER | {"Supported-Features": [features]})
    assert rig.up(frame) == []
    ccr = pcrf.ccr()
    expected = {
        "Auth-Application-Id": GX_APPLICATION,
        "Origin-Host": GATEWAY,
        "Destination-Host": PCRF,
        "Destination-Realm": REALM,
        "Framed-IP-Address": packed("192.0.2.128"),
        "Called-Station-Id": "internet",
        "Supported-Features": [features],
        "IP-CAN-Type": 2,
        "Network-Request-Support": 1,
        "Access-Network-Charging-Address": "127.0.0.1",
    }
    assert {name: ccr.get(name) for name in expected} == expected
    assert (place(ccr), names(ccr)) == ((INITIAL, 0), [(IMSI, "001013221226112")])
    [charging] = ccr["Access-Network-Charging-Identifier-Gx"]
    assert len(charging["Access-Network-Charging-Identifier-Value"]) == 8
    bench.settle()
    assert rig.up(frame) == [frame]


def test_an_attachment_with_every_detail_says_only_what_gx_has(bench, pcrf):
    pcrf.decide = answers(initial=DEFAULT_BEARER)
    arguments = ["ims" if word == "internet" else word for word in subscriber.ATTACH]
    assert bench.session(*arguments)["outcome"] == "granted"
    ccr = pcrf.ccr()
    assert names(ccr)[0] == (IMSI, "001010123456789")
    assert sorted(names(ccr)[1:]) == [
        (E164, "15555550100"),
        (SIP_URI, "sip:alice@example.net"),
        (NAI, "alice"),
        (PRIVATE, "dslam1/3"),
    ]
    assert (ccr["Called-Station-Id"], ccr["IP-CAN-Type"]) == ("ims", 0)
    assert ccr["Framed-IP-Address"] == packed(S)
    assert ccr["Framed-IPv6-Prefix"].ljust(18, "\0") == "\0\x40" + packed("2001:db8:0:1::")
    assert ccr["User-Equipment-Info"]["User-Equipment-Info-Type"] == 0
    last = bench.detach()
    assert (last["Session-Id"], place(last)) == (ccr["Session-Id"], (TERMINATION, 1))
    assert names(last) == names(ccr)


def test_changes_are_reported_as_the_pcrf_has_subscribed(bench, rig, pcrf):
    def modify(**changes):
        return rig.command("modify", address=changes.pop("address", S), **changes)["outcome"]

    never_fires = 13
    session = bench.attach(DEFAULT_BEARER, triggers(QOS_CHANGE, IP_CAN_CHANGE, never_fires))
    pcrf.decide = answers(update=install(rule("call", to_port(5000), CLOSED)))
    assert bench.session("modify", "--address", S, "--downlink", "50Mbit")["outcome"] == "granted"
    ccr = bench.update()
    assert (place(ccr), ccr["Event-Trigger"]) == ((UPDATE, 1), [QOS_CHANGE])
    assert 50_000_000 in ccr["QoS-Information"].values()
    assert open_ports(rig, 5000, 80) == [80]

    assert modify(ip_can_type=1) == "granted"
    ccr = bench.update()
    assert (ccr["Event-Trigger"], ccr["IP-CAN-Type"]) == ([IP_CAN_CHANGE], 1)

    pcrf.push("RAR", session, triggers(NO_EVENT_TRIGGERS))
    assert modify(ip_can_type=2) == "unreported"
    assert place(bench.detach()) == (TERMINATION, 3)


def test_a_lost_link_is_reported_without_the_default_bearer(bench, rig):
    events = triggers(LOSS_OF_BEARER, RECOVERY_OF_BEARER)
    bench.attach(DEFAULT_BEARER, install(rule("call", to_port(5000))), events)
    ccrs = []
    for state in "down", "up":
        rig.network.gateway.ip(f"link set core0 {state}")
        ccrs.append(bench.update())
    assert [(ccr["Event-Trigger"], reports(ccr)) for ccr in ccrs] == [
        ([LOSS_OF_BEARER], {"call": (TEMPORARY_INACTIVE, None)}),
        ([RECOVERY_OF_BEARER], {"call": (ACTIVE, None)}),
    ]


def test_a_new_address_is_reported_and_joins_the_rules(bench, rig, pcrf):
    bench.attach(DEFAULT_BEARER, install(rule("call", to_port(5000), CLOSED)))
    frames = udp6(), udp6(destination=(R6, 80))
    assert rig.up(*frames) == []
    assert rig.command("modify", address=[S, subscriber.S6])["outcome"] == "granted"
    ccr = bench.update()
    assert ccr["Event-Trigger"] == [ADDRESS_ALLOCATED] and "Framed-IPv6-Prefix" in ccr
    assert rig.up(*frames) == [frames[1]]


def test_templates_name_new_subscribers_and_the_default_bearer_can_stay_closed(bench, rig):
    bench.attach(DEFAULT_BEARER, address=NEIGHBOUR)
    granted_as = names(bench.initial)
    templates = [
        {"type": "e164", "value": "1{user:digits}"},
        {"type": "imsi", "value": "99970{circuit_id:digits}"},
        {"type": "sip_uri", "value": "sip:{user}@{address}"},
        {"type": "private", "value": "{mac}"},
    ]
    changes = {"subscription_ids": templates, "called_station_id": "line-{circuit_id}"}
    bench.restart_gateway(gx=changes | {"default_bearer": "closed"})
    assert names(bench.detach(NEIGHBOUR)) == granted_as

    bench.attach(DEFAULT_BEARER, install(names=["dns"]), user="4711", logical_access_id="dslam1/3")
    e164, (kind, hashed), uri = names(bench.initial)
    assert (e164, uri) == ((E164, "10000004711"), (SIP_URI, f"sip:4711@{S}"))
    assert (kind, hashed[:5], len(hashed), hashed.isdigit()) == (IMSI, "99970", 15, True)
    assert bench.initial["Called-Station-Id"] == "line-dslam1/3"
    assert open_ports(rig, 53, 80) == [53]

    bench.attach(address=subscriber.S6, user="bob", logical_access_id="dslam1/3")
    assert names(bench.initial)[1:] == [(IMSI, hashed), (SIP_URI, f"sip:bob@{subscriber.S6}")]


def test_a_refused_subscriber_stays_closed(rig, pcrf):
    pcrf.decide = answers(initial=DEFAULT_BEARER | {"Result-Code": 5030})
    refusal = rig.command("attach", address=S)
    assert (refusal["outcome"], refusal["result"]) == ("refused", 5030)
    assert rig.up(udp()) == [] and listing(rig) == {}


@pytest.mark.parametrize("carrier, address", [("RAR", "192.0.2.130"), ("CCA", "192.0.2.131")])
def test_a_session_release_cause_ends_the_session(bench, rig, pcrf, carrier, address):
    frame, release = udp((address, 4000)), {"Session-Release-Cause": 1}
    session = bench.attach(DEFAULT_BEARER, quota("all", total=1000), address=address)
    assert rig.up(frame) == [frame]
    if carrier == "RAR":
        pcrf.push("RAR", session, release)
    else:
        pcrf.decide = answers(update=release)
        pcrf.push("RAR", session, {"Revalidation-Time": at(time.time())})
        bench.update()
    assert rig.up(frame) == []
    ccr = pcrf.ccr()
    assert (ccr["CC-Request-Type"], ccr["Termination-Cause"]) == (TERMINATION, ADMINISTRATIVE)
    assert usage(ccr) == {"all": (100, 0)}
    assert pcrf.ask("RAR", session).result == 5002

    # The subscriber is held down, so the next CCR is that of a later packet from someone else.
    stranger = address.replace(".13", ".14")
    rig.up(frame, udp((stranger, 4000)))
    assert pcrf.ccr()["Framed-IP-Address"] == packed(stranger)


def test_revalidation_asks_again_at_its_time(bench, rig, pcrf):
    due = next_second()
    session = bench.attach(DEFAULT_BEARER, triggers(REVALIDATION_TIMEOUT))
    pcrf.decide = answers(update=install(rule("call", to_port(5000), CLOSED)))
    pcrf.push("RAR", session, {"Revalidation-Time": at(due)})
    ccr = bench.update()
    assert time.time() >= due
    assert (place(ccr), ccr["Event-Trigger"]) == ((UPDATE, 1), [REVALIDATION_TIMEOUT])
    assert open_ports(rig, 5000, 80) == [80]
    assert place(bench.detach()) == (TERMINATION, 2)


# Rules


def test_the_default_bearer_opens_its_subscriber_alone_and_below_every_rule(bench, rig, pcrf):
    session = bench.attach(address=[S, subscriber.S6])
    assert rig.up(udp()) == []
    pcrf.push("RAR", session, DEFAULT_BEARER)
    own, others = [udp(), udp6()], [udp((NEIGHBOUR, 4000)), udp6(("2001:db8:0:2::10", 4000))]
    assert rig.up(*own, *others) == own
    own = [reply(), udp6((R6, 5000), (S6, 4000))]
    assert rig.down(*own, reply(destination=(NEIGHBOUR, 4000))) == own

    last = rule("last", to_port(1), CLOSED, {"Precedence": 2**32 - 1})
    unranked = rule("unranked", to_port(2), CLOSED)
    pcrf.push("RAR", session, install(last, unranked, names=["dns"]))
    assert open_ports(rig, 1, 2, 3, 53) == [3, 53]
    shown = listing(rig)[session]["rules"]
    assert [shown[name]["uplink"]["packets"] for name in ("dns", "(default bearer)")] == [1, 3]
    assert reports(bench.detach()) == {}


def test_the_ambr_caps_the_sum_of_the_rules_that_have_no_guarantee(bench, rig, pcrf):
    web, voice = rule("web", to_port(80), rates(FAST)), rule("call", to_port(5000), rates(FAST, 1))
    session = bench.attach(DEFAULT_BEARER, ambr(TRICKLE, FAST), install(web, voice))
    assert len(rig.up(*[udp()] * 100)) == 100
    assert len(rig.up(*[to(80), to(81)] * 50)) == BURST
    assert len(rig.up(*[udp()] * 100)) == 100
    assert len(rig.down(*[reply((R, 80))] * 100)) == 100

    # The extended AVP counts before the old one.
    faster = ambr(2**32 - 1, TRICKLE)
    faster["QoS-Information"][0]["Extended-APN-AMBR-UL"] = 10_000_000
    pcrf.push("RAR", session, faster)
    caps = [listing(rig)[session]["rules"]["web"][way]["cap"] for way in ("uplink", "downlink")]
    assert caps == [10_000_000_000, TRICKLE]
    assert len(rig.up(*[to(80)] * 100)) == 100
    assert len(rig.down(*[reply((R, 80))] * 100)) == BURST


INWARD, OUTWARD = f"17 from {R} 5000 to {S} 4000", f"17 from {S} 4000 to {R} 5000"
SPELLINGS = {
    "out twice": [flow(f"permit out {INWARD}", way) for way in (DOWNLINK, UPLINK)],
    "in and out": [flow(f"permit in {OUTWARD}"), flow(f"permit out {INWARD}")],
    "in and out with directions": [
        flow(f"permit in {OUTWARD}", UPLINK),
        flow(f"permit out {INWARD}", DOWNLINK),
    ],
    "assigned": [flow(f"permit out {INWARD}".replace(S, "assigned"), BOTH_WAYS)],
    "any": [flow(f"permit out {INWARD}".replace(S, "any"), BOTH_WAYS)],
    "a wider prefix": [flow(f"permit out {INWARD}".replace(S, "192.0.2.0/24"), BOTH_WAYS)],
    "the wrong end": [flow(f"permit out {OUTWARD}", way) for way in (DOWNLINK, UPLINK)],
}


@pytest.mark.parametrize("flows", SPELLINGS.values(), ids=SPELLINGS)
def test_a_dedicated_rule_is_installed_modified_and_removed(bench, rig, pcrf, flows):
    def passed():
        up = rig.up(udp(), udp((S, 5000), (R, 4000)), udp((NEIGHBOUR, 4000)), reply())
        down = rig.down(reply(), reply((R, 5001)), reply(destination=(NEIGHBOUR, 4000)), udp())
        return up + down

    def modify(*parts):
        pcrf.push("RAR", session, install(rule("call", *parts)))

    session = bench.attach()
    charging = {"Online": 1, "Offline": 1, "Metering-Method": 1, "Rating-Group": 7}
    modify(*flows, rates(FAST, 64000), charging, {"Precedence": 1})
    assert passed() == [udp(), reply()]
    modify({"Flow-Status": 0})
    assert passed() == [udp()]
    modify({"Flow-Status": ENABLED}, rates(TRICKLE, TRICKLE))
    assert len(rig.down(*[reply()] * 50)) == BURST
    pcrf.push("RAR", session, remove("call"))
    assert passed() == []
    assert place(bench.detach()) == (TERMINATION, 1)


def test_a_flow_direction_opens_one_way_and_a_rate_of_zero_none(bench, rig):
    up, down = (flow(f"permit out 17 from any {way} to any", way) for way in (UPLINK, DOWNLINK))
    bench.attach(install(rule("ways", up, down), rule("zero", to_port(3), rates(0))))
    assert open_ports(rig, 1, 2, 3) == [UPLINK]
    assert rig.down(*(reply((R, port)) for port in (1, 2, 3))) == [reply((R, DOWNLINK))]


BAD_RULES = [
    (rule("spi", to_port(1, {"Security-Parameter-Index": "\0\0\1\0"})), 12),
    (rule("label", to_port(2, {"Flow-Label": "\0\0\7"})), 12),
    (rule("one of two", to_port(3), to_port(4, {"Flow-Label": "\0\0\7"})), 12),
    (rule("another's", flow(f"permit out 17 from {R} to {NEIGHBOUR}", BOTH_WAYS)), 12),
    (rule("nonsense", flow("permit out nonsense", BOTH_WAYS)), 12),
    (rule("deny", flow("deny out 17 from any 5 to assigned", BOTH_WAYS)), 16),
    (rule("options", flow("permit out 17 from any 6 to assigned frag", BOTH_WAYS)), 16),
    (rule("no filter", {"Precedence": 1}), 9),
    (rule("application", {"TDF-Application-Identifier": "video"}), 14),
    (rule("redirect", to_port(7), {"Redirect-Information": {"Redirect-Support": 1}}), 4),
]


@pytest.mark.parametrize("carrier", ["RAR", "CCA"])
def test_good_rules_apply_and_each_bad_one_is_reported(bench, rig, pcrf, carrier):
    definitions = [definition for definition, _ in BAD_RULES] + [rule("good", to_port(80))]
    mixed = install(*definitions, names=["no such rule"], groups=["no such group", "basic"])
    if carrier == "RAR":
        report = pcrf.ask("RAR", bench.attach(), mixed)
        assert report.result == RULE_EVENT
    else:
        bench.attach(mixed)
        report = bench.update()
    codes = {definition["Charging-Rule-Name"]: code for definition, code in BAD_RULES}
    codes |= {"no such rule": 1, "no such group": 1}
    assert reports(report) == {name: (INACTIVE, code) for name, code in codes.items()}
    assert open_ports(rig, *range(1, 8), 53, 80) == [53, 80]
    assert rig.up(udp((NEIGHBOUR, 4000))) == []


def test_a_failed_modification_leaves_the_rule_as_it_was(bench, rig, pcrf):
    session = bench.attach(install(rule("call", to_port(1))))
    change = rule("call", to_port(2, {"Security-Parameter-Index": "\0\0\1\0"}), CLOSED)
    answer = pcrf.ask("RAR", session, install(change))
    assert (answer.result, reports(answer)) == (RULE_EVENT, {"call": (ACTIVE, 12)})
    assert open_ports(rig, 1, 2) == [1]


def test_rules_in_force_are_confirmed_if_the_pcrf_asks(bench, pcrf):
    session = bench.attach(triggers(RESOURCES_ALLOCATED))
    asking = install(rule("call", to_port(1)), more={"Resource-Allocation-Notification": 0})
    pcrf.push("RAR", session, merged(asking, install(rule("silent", to_port(2)))))
    ccr = bench.update()
    assert (ccr["Event-Trigger"], reports(ccr)) == ([RESOURCES_ALLOCATED], {"call": (ACTIVE, None)})


def test_tos_matches_under_its_mask(bench, rig):
    def matching(value, mask, port):
        return to_port(port, {"ToS-Traffic-Class": chr(value) + chr(mask)})

    cases = {1: (0xB8, 0xFC), 2: (0xB9, 0xFF), 3: (0x20, 0xE0), 4: (0x55, 0), 5: (0x81, 0x81)}
    rules = [rule(f"to {port}", matching(*cases[port], port)) for port in cases]
    bench.attach(install(*rules), address=[S, subscriber.S6])
    ways = {
        "uplink": (rig.up, lambda port, tos: to(port, tos=tos)),
        "downlink": (rig.down, lambda port, tos: reply((R, port), tos=tos)),
        "IPv6": (rig.up, lambda port, tos: udp6(destination=(R6, port), tos=tos)),
    }
    for way, (cross, frame) in ways.items():
        for port, (value, mask) in cases.items():
            frames = [frame(port, tos) for tos in range(256)]
            fitting = [frames[tos] for tos in range(256) if tos & mask == value & mask]
            assert cross(*frames) == fitting, (way, port)


def test_rules_and_groups_follow_their_times(bench, rig, pcrf):
    def timed(port, *times):
        return install(rule(f"to {port}", to_port(port)), more=period(*times))

    now = int(time.time())
    session = bench.attach(
        timed(1, now - HOUR, now + HOUR),
        timed(2, now + HOUR),
        timed(3, now - 2 * HOUR, now - HOUR),
        timed(4, None, now + HOUR),
        timed(5, now + HOUR),
    )
    ports = 1, 2, 3, 4, 5, 53
    assert open_ports(rig, *ports) == [1, 4]

    due = next_second()
    group = install(groups=["basic"], more=period(due, due + HOUR))
    pcrf.push("RAR", session, merged(timed(1, None, due), timed(2, due), timed(5), group))
    early = open_ports(rig, *ports)
    assert early == [1, 4, 5] or time.time() >= due
    eventually(lambda: open_ports(rig, *ports) == [2, 4, 5, 53])
    assert time.time() >= due
    assert place(bench.detach()) == (TERMINATION, 1)


# Usage monitoring


def test_a_fair_use_plan_is_throttled_after_its_quota(bench, rig, pcrf):
    plan = DEFAULT_BEARER, ambr(FAST, FAST), install(rule("shut", to_port(1), CLOSED))
    bench.attach(*plan, triggers(USAGE_REPORT), quota("all", total=2000))
    pcrf.decide = answers(update=ambr(TRICKLE, TRICKLE) | quota("all", total=100_000))
    rig.up(udp(size=777), to(1, size=1400))
    rig.down(reply(size=1194))
    # One octet is left after this frame, whose padding does not count.
    rig.up(udp(size=28) + bytes(18))
    rig.down(reply(size=50))
    ccr = bench.update()
    assert (place(ccr), ccr["Event-Trigger"]) == ((UPDATE, 1), [USAGE_REPORT])
    assert usage(ccr) == {"all": (805, 1244)}

    assert len(rig.up(*[udp()] * 100)) == BURST
    last = bench.detach()
    assert (place(last), usage(last)) == ((TERMINATION, 2), {"all": (100 * BURST, 0)})


@pytest.mark.parametrize("way", ["uplink", "downlink"])
def test_a_threshold_for_one_direction_ignores_the_other(bench, rig, way):
    bench.attach(DEFAULT_BEARER, quota("all", **{way: 300}))
    counted, other = (lambda n: rig.up(*[udp()] * n)), (lambda n: rig.down(*[reply()] * n))
    if way == "downlink":
        counted, other = other, counted
    other(10)
    counted(2)
    time.sleep(0.15)  # A report that came too early would have left by now.
    counted(1)
    assert usage(bench.update()) == {"all": (300, 1000) if way == "uplink" else (1000, 300)}


def test_keys_count_their_own_rules_and_the_session_all(bench, rig, pcrf):
    video = [rule(f"to {port}", to_port(port), {"Monitoring-Key": "video"}) for port in (1, 2)]
    quotas = quota("video", RULE_LEVEL, 300), quota("tv", RULE_LEVEL, 200), quota("all", total=9999)
    session = bench.attach(DEFAULT_BEARER, install(*video, names=["tv"]), *quotas)
    pcrf.decide = answers(update=quota("video", RULE_LEVEL, 5000))
    rig.up(udp(size=1000), to(554), to(1), to(2))
    rig.down(reply((R, 2)))
    assert usage(bench.update()) == {"video": (200, 100)}

    # The answer grants "tv" nothing more, which ends that key.
    pcrf.decide = answers()
    rig.up(to(554))
    assert usage(bench.update()) == {"tv": (200, 0)}
    rig.up(to(554, size=500), to(1, size=60), to(2, size=70))

    pcrf.push("RAR", session, remove("to 1"))
    rig.up(to(1), to(2, size=80))
    pcrf.push("RAR", session, remove("to 2"))
    ccr = bench.update()
    assert (ccr["Event-Trigger"], usage(ccr)) == ([USAGE_REPORT], {"video": (210, 0)})
    assert usage(bench.detach()) == {"all": (2210, 100)}


def test_usage_is_reported_on_request_and_when_a_key_is_disabled(bench, rig, pcrf):
    call = install(rule("call", to_port(5000), {"Monitoring-Key": "call"}))
    quotas = merged(quota("all", total=2**40), quota("call", RULE_LEVEL, 2**40))
    session = bench.attach(DEFAULT_BEARER, call, quotas)
    pcrf.decide = lambda ccr: merged(*(quota(key, int(key == "call"), 2**40) for key in usage(ccr)))
    rig.up(udp(size=111), to(80, size=222))
    pcrf.push("RAR", session, monitoring("call", {"Usage-Monitoring-Report": 0}))
    ccr = bench.update()
    assert (ccr["Event-Trigger"], usage(ccr)) == ([USAGE_REPORT], {"call": (111, 0)})

    rig.down(reply(size=333))
    pcrf.push("RAR", session, {"Usage-Monitoring-Information": [{"Usage-Monitoring-Report": 0}]})
    assert usage(bench.update()) == {"all": (333, 333), "call": (0, 333)}

    pcrf.decide = answers()
    rig.up(udp(size=444))
    pcrf.push("RAR", session, monitoring("all", {"Usage-Monitoring-Support": 0}))
    assert usage(bench.update()) == {"all": (444, 0)}
    rig.up(udp(size=555))
    assert usage(bench.detach()) == {"call": (999, 0)}


def test_counting_goes_on_while_a_report_is_unanswered(bench, rig, pcrf):
    bench.attach(DEFAULT_BEARER, quota("all", total=100))
    pcrf.decide = answers(update=None)
    rig.up(udp())
    first = pcrf.ccr()
    rig.up(*[udp()] * 5)
    pcrf.decide = answers()
    pcrf.answer(first, quota("all", total=400))
    assert [usage(first), usage(bench.update())] == [{"all": (100, 0)}, {"all": (500, 0)}]


# Restarts


@either_stop
def test_an_unanswered_report_is_repeated_after_a_restart_and_counts_once(bench, rig, pcrf, how):
    later = install(rule("later", to_port(1), CLOSED), more=period(time.time() + HOUR))
    voice = install(rule("voice", to_port(2, {"ToS-Traffic-Class": "\xb8\xfc"}), CLOSED))
    session = bench.attach(DEFAULT_BEARER, later, voice, quota("all", total=1000))
    pcrf.decide = answers(update=None)
    rig.up(udp(size=400))
    if how == signal.SIGKILL:
        time.sleep(1.2)  # A checkpoint stores octets that the report will have too.
    rig.up(udp(size=600))
    first = pcrf.ccr()
    assert usage(first) == {"all": (1000, 0)}
    rig.down(reply(size=300))
    times = listing(rig)[session]["timed_rules"]

    pcrf.decide = answers(update=quota("all", total=700))
    bench.restart_gateway(how)
    again = bench.update()
    assert (again, again.end_to_end, again.retransmitted) == (first, first.end_to_end, True)
    assert listing(rig)[session]["timed_rules"] == times
    assert rig.up(to(1), to(2, tos=0xB8), to(2)) == [to(1), to(2)]

    rig.up(udp(size=800))
    second = bench.update()
    kept = [300] if how == signal.SIGTERM else [0, 300]
    assert place(second) == (UPDATE, 2)
    assert usage(second) in [{"all": (1000, downlink)} for downlink in kept]
    assert names(second) == names(bench.initial)


@either_stop
def test_restarts_under_traffic_report_no_octet_twice(bench, rig, pcrf, how):
    session = bench.attach(DEFAULT_BEARER, quota("all", total=1000))
    pcrf.decide = answers(update=quota("all", total=1000))
    enough = threading.Event()

    def send():
        for _ in range(9000):
            if not enough.wait(0.002):
                rig.access.socket.send(udp())

    def await_reports(count):
        target = len(pcrf.received("CCR")) + count
        eventually(lambda: len(pcrf.received("CCR")) >= target, pause=0.005)

    sender = threading.Thread(target=send)
    sender.start()
    try:
        for _ in range(2):
            await_reports(4)
            bench.restart_gateway(how)
        await_reports(4)
    finally:
        enough.set()
        sender.join()
    rig.command("release", id=session)
    bench.settle()
    eventually(lambda: pcrf.received("CCR")[-1]["CC-Request-Type"] == TERMINATION)
    passed = 100 * len(rig.core.drain(0.1))

    by_number = {}
    for ccr in pcrf.received("CCR")[1:]:
        assert by_number.setdefault(ccr["CC-Request-Number"], usage(ccr)) == usage(ccr)
    assert list(by_number) == list(range(1, len(by_number) + 1))
    reported = sum(report["all"][0] for report in by_number.values())
    assert reported == passed if how == signal.SIGTERM else 0 < reported <= passed


def test_times_that_were_set_before_a_kill_still_come(bench, rig, pcrf):
    due = next_second() + 1
    starting = install(rule("starting", to_port(1)), more=period(due))
    ending = install(rule("ending", to_port(2)), more=period(None, due))
    bench.attach(starting, ending, {"Revalidation-Time": at(due)})
    bench.restart_gateway(signal.SIGKILL)
    assert bench.update()["Event-Trigger"] == [REVALIDATION_TIMEOUT]
    assert time.time() >= due
    eventually(lambda: open_ports(rig, 1, 2) == [1])


def test_a_restarted_pcrf_is_asked_about_each_session(bench, rig):
    kept = bench.attach(DEFAULT_BEARER, address=NEIGHBOUR)
    lost = bench.attach(DEFAULT_BEARER, user="alice")
    subscriber_names = names(bench.initial)

    def decide(ccr):
        known = {kept: {}, lost: {"Result-Code": 5002}}
        return known.get(ccr["Session-Id"])

    bench.restart_pcrf(decide)
    pcrf = bench.pcrf
    ccrs = {ccr["Session-Id"]: ccr for ccr in (pcrf.ccr() for _ in range(3))}
    assert [place(ccrs.pop(session)) for session in (kept, lost)] == [(UPDATE, 1)] * 2
    [(renewed, ccr)] = ccrs.items()
    assert (place(ccr), names(ccr)) == ((INITIAL, 0), subscriber_names)
    neighbours = udp((NEIGHBOUR, 4000))
    assert rig.up(udp(), neighbours) == [neighbours]

    pcrf.answer(ccr, install(names=["dns"]))
    bench.settle()
    assert open_ports(rig, 53, 80) == [53]
    assert set(listing(rig)) == {kept, renewed}
