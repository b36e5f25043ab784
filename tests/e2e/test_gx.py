"""Where Gx meets the gateway's other features. interop/test_pcrf.py has its procedures."""

import json
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

import routed
from bindings import binding, outputs
from diameter import CCR, DISABLED, GX, GX_APPLICATION, PATIENCE, PIR, RAR, RW, RW_SUPPORT, Pdpe
from diameter import avp, gx, message, numbers, removal, rule, values
from frames import reply
from lab.network import BIN
from load import NAPT, listing, records
from rig import CALL, R, S, eventually, udp

PCRF = "pcrf.example.net"
NEIGHBOUR = "192.0.2.11"
INITIAL, UPDATE, TERMINATION = 1, 2, 3
SESSION_LEVEL, RULE_LEVEL = 0, 1
EF = 0xB8
GX_SUPPORT = avp(260, avp(258, GX_APPLICATION), avp(266, GX))
CLOSED = gx(511, DISABLED)


def optional(code, *parts):
    return avp(code, *parts, vendor=GX, flags=0)


DEFAULT_BEARER = optional(1049, gx(1028, 9))


def flow(far_end="any", *more):
    """UDP in both directions."""
    description = gx(507, f"permit out 17 from {far_end} to assigned")
    return optional(1058, description, optional(1080, 3), *more)


def quota(key, total=None, level=SESSION_LEVEL, uplink=None):
    units = {421: total, 412: uplink}
    granted = (avp(code, octets.to_bytes(8, "big")) for code, octets in units.items() if octets)
    return optional(1067, optional(1066, key), avp(431, *granted), optional(1068, level))


def time_avp(code, second):
    since_1900 = 2_208_988_800
    return gx(code, (second + since_1900) % 2**32)


def usage(ccr):
    """The uplink and downlink octets of each key."""
    found = {}
    for report in values(ccr.body, 1067, GX):
        [key], [used] = values(report, 1066, GX), values(report, 446)
        found[key.decode()] = (*numbers(used, 412), *numbers(used, 414))
    return found


def place(ccr):
    return *numbers(ccr.body, 416), *numbers(ccr.body, 415)


def offered(capabilities):
    return [numbers(group, 258)[0] for group in values(capabilities.body, 260)]


def session_of(ccr):
    return values(ccr.body, 263)[0].decode()


class Pcrf(Pdpe):
    def __init__(self, rig, connection, identity=PCRF):
        super().__init__(connection, identity)
        self.rig = rig
        rig.cleanup.callback(connection.close)

    @classmethod
    def accept(cls, rig, listener, identity=PCRF):
        pcrf = cls(rig, listener.accept()[0], identity).open(GX_SUPPORT)
        await_open(rig, identity)
        return pcrf

    def request(self, command, session, *avps):
        head = avp(263, session), avp(258, GX_APPLICATION), self.origin
        route = avp(283, "example.net"), avp(293, "pepe.example.net"), avp(285, 0)
        return message(command, *head, *route, *avps, application=GX_APPLICATION)

    def cca(self, ccr, *avps, result=2001):
        assert (ccr.application, numbers(ccr.body, 258)) == (GX_APPLICATION, [GX_APPLICATION])
        session, *echoed = (avp(code, values(ccr.body, code)[0]) for code in (263, 416, 415))
        head = session, avp(258, GX_APPLICATION), self.origin, avp(268, result)
        return ccr.answer(*head, *echoed, *avps)

    def serve(self, *avps, result=2001):
        """Answers the next CCR, and returns it."""
        ccr = self.next(CCR)
        self.send(self.cca(ccr, *avps, result=result))
        return ccr

    def attach(self, *avps, address=S):
        """Returns the Session-Id."""
        with ThreadPoolExecutor(1) as pool:
            attached = pool.submit(self.rig.command, "attach", address=address)
            self.initial = self.serve(*avps)
            assert place(self.initial) == (INITIAL, 0)
            assert attached.result()["outcome"] == "granted"
            return attached.result()["session"]

    def detach(self, address=S):
        """The next CCR, which must be the terminating one."""
        self.rig.command("detach", address=address)
        ccr = self.serve()
        assert place(ccr)[0] == TERMINATION
        return ccr


def entry(rig, listener, identity=PCRF):
    return rig.peer(listener, identity) | {"applications": ["gx"]}


def await_open(rig, identity):
    def is_open():
        peers = rig.command("status")["peers"]
        return any(peer["open"] and peer["identity"] == identity for peer in peers)

    eventually(is_open)


def settle(rig):
    eventually(lambda: rig.command("status")["ccrs"]["waiting"] == 0)


def start(rig, **sections):
    rig.launch(diameter={"peers": [entry(rig, rig.listener)]}, **sections)
    return Pcrf.accept(rig, rig.listener)


@pytest.fixture(scope="module")
def both_servers(shared_rig):
    """A gateway with two workers. The PCRF is its first peer, and an Rw PD-PE its second."""
    rig, listener = shared_rig, shared_rig.listen()
    rig.start(
        diameter={"peers": [entry(rig, listener), rig.peer(rig.listener)]},
        dataplane={"workers": 2},
        napt=NAPT,
        ccr={"timeout": "1min"},
        admission={"ports": {"access": {"uplink": "1Mbit"}}},
    )
    await_open(rig, rig.pdpe.identity)
    return Pcrf.accept(rig, listener)


@pytest.fixture
def pcrf(both_servers):
    rig = both_servers.rig
    logged = len(rig.log)
    yield both_servers
    print(rig.log[logged:][-3000:])
    for session in listing(rig):
        rig.command("release", id=session)

    def is_idle():
        for peer in both_servers, rig.pdpe:
            while not peer.inbox[CCR].empty():
                ccr = peer.next(CCR)
                echoed = [avp(code, values(ccr.body, code)[0]) for code in (263, 258, 416, 415)]
                peer.send(ccr.answer(*echoed, peer.origin, avp(268, 2001)))
        return rig.command("status")["ccrs"]["waiting"] == 0

    eventually(is_idle)


def test_two_workers_count_every_octet_once(pcrf):
    rig = pcrf.rig
    web = rule("web", flow("any 80"), optional(1066, "web"))
    pcrf.attach(DEFAULT_BEARER, web, quota("all", 20_000), quota("web", 2**40, RULE_LEVEL))
    uplink = [udp((S, 1000 + n), (R, 80 + n % 2), size=100 + n % 2) for n in range(400)]
    downlink = [reply((R, 80), (S, 1000 + n), size=200) for n in range(400)]
    ccrs = []
    for _ in range(3):
        # Reports are cut while the workers are still counting.
        for up, down in zip(uplink, downlink):
            rig.access.socket.send(up)
            rig.core.socket.send(down)
        ccrs.append(pcrf.serve(quota("all", 20_000)))
        for tap in rig.core, rig.access:
            assert len([tap.receive() for _ in range(400)]) == 400
    rig.command("detach", address=S)
    while place(ccrs[-1])[0] != TERMINATION:
        ccrs.append(pcrf.serve(quota("all", 20_000)))

    reported = [usage(ccr)["all"] for ccr in ccrs]
    assert all(sum(octets) >= 20_000 for octets in reported[:-1])
    assert [sum(way) for way in zip(*reported)] == [3 * 200 * 201, 3 * 400 * 200]
    assert usage(ccrs[-1])["web"] == (3 * 200 * 100, 3 * 400 * 200)


def test_two_workers_share_one_ambr(pcrf):
    # At 1 bit/s only the least burst passes, which is twice the MTU.
    pcrf.attach(DEFAULT_BEARER, gx(1016, optional(1041, 1)), quota("all", 2**40))
    assert len(pcrf.rig.up(*(udp((S, port)) for port in range(1000, 1200)))) == 30
    assert usage(pcrf.detach()) == {"all": (3000, 0)}


def test_each_server_hears_of_its_own_application_and_sessions(pcrf):
    rig, pdpe = pcrf.rig, pcrf.rig.pdpe
    assert [offered(peer.cer) for peer in (pcrf, pdpe)] == [[GX_APPLICATION], [RW]]
    assert numbers(pcrf.cer.body, 265) == [GX]

    session = pcrf.attach(DEFAULT_BEARER)
    pdpe.push(PIR, "pushed", rule("call", CALL.replace(S, NEIGHBOUR)))
    applications = {name: shown["application"] for name, shown in listing(rig).items()}
    assert applications == {session: "gx", "pushed": "rw"}

    assert pcrf.ask(RAR, "pushed", removal("call")).result == 5002
    assert pdpe.ask(RAR, session, rule("shut", CALL, CLOSED)).result == 5002
    pcrf.send(Pdpe.request(pcrf, RAR, "pushed", removal("call")))
    pdpe.send(Pcrf.request(pdpe, RAR, session, gx(1045, 0)))
    assert [pcrf.next().result, pdpe.next().result] == [3007, 3007]
    assert len(rig.up(udp(), udp((NEIGHBOUR, 4000)))) == 2

    for name, peer, application in ("pushed", pdpe, RW), (session, pcrf, GX_APPLICATION):
        rig.command("release", id=name)
        ccr = peer.next(CCR)
        assert (session_of(ccr), ccr.application) == (name, application)
        peer.inbox[CCR].put(ccr)


def test_rules_of_both_servers_compete_by_precedence_and_for_bandwidth(pcrf):
    rig, pdpe = pcrf.rig, pcrf.rig.pdpe
    session = pcrf.attach(DEFAULT_BEARER, quota("all", 2**40))
    pdpe.push(PIR, "pushed", rule("call", CALL, CLOSED, gx(1016, gx(1026, 600_000))))
    assert rig.up(udp(), udp((S, 1))) == [udp((S, 1))]

    def better(rate):
        return rule("call", flow(f"{R} 5000"), gx(1010, 5), gx(1016, gx(1026, rate)))

    refusal = pcrf.ask(RAR, session, better(400_001))
    [report] = values(refusal.body, 1018, GX)
    assert (refusal.result, numbers(report, 1031, GX)) == (5142, [5])
    pcrf.push(RAR, session, better(400_000))
    assert rig.up(udp()) == [udp()]

    # What the PD-PE's rule passes is not the Gx session's usage.
    pdpe.push(RAR, "pushed", rule("call", gx(511, 2), gx(1010, 4)))
    assert rig.up(udp(size=1000)) == [udp(size=1000)]
    assert usage(pcrf.detach()) == {"all": (200, 0)}


def test_a_rule_that_is_closed_for_one_tos_stops_only_that_under_source_napt(pcrf):
    rig = pcrf.rig
    bound = rule("call", CALL, binding((S, 4000)), gx(1010, 20))
    [public] = outputs(rig.pdpe.push(PIR, "pushed", bound))
    marks = 0, EF, 0, EF | 1, EF + 4, EF

    def assert_passing(expected):
        left = rig.up(*(udp(tos=tos) for tos in marks))
        assert left == [udp(public, tos=tos) for tos in expected]
        arrived = rig.down(*(reply(destination=public, tos=tos) for tos in marks))
        assert arrived == [reply(tos=tos) for tos in expected]

    assert_passing(marks)
    no_voice = rule("no voice", flow("any", gx(1014, bytes([EF, 0xFC]))), CLOSED, gx(1010, 10))
    session = pcrf.attach(DEFAULT_BEARER, no_voice)
    assert_passing([0, 0, EF + 4])
    pcrf.push(RAR, session, rule("no voice", gx(1010, 30)))
    assert_passing(marks)


def test_session_show_has_the_keys_and_the_times(pcrf):
    rig = pcrf.rig
    start_of_2035, start_of_2040 = 2_051_222_400, 2_208_988_800

    def timed(name, *times):
        return gx(1001, *values(rule(name, flow(f"{R} 1")), 1001, GX), *times)

    session = pcrf.attach(
        DEFAULT_BEARER,
        rule("call", flow(f"{R} 5000"), optional(1066, "voice")),
        timed("later", time_avp(1043, start_of_2035), time_avp(1044, start_of_2040)),
        timed("now", time_avp(1044, start_of_2040)),
        quota("all", total=10**12),
        quota("voice", level=RULE_LEVEL, uplink=5000),
    )
    rig.up(udp(), udp((S, 1), (R, 2), size=50))
    rig.down(reply(size=300))
    shown = rig.ctl("session", "show", session)
    unset = dict.fromkeys(("total", "uplink", "downlink"))
    assert sorted(shown["usage_monitors"], key=lambda monitor: monitor["key"]) == [
        {"key": key, "level": level, "uplink": uplink, "downlink": 300, "thresholds": unset | given}
        for key, level, uplink, given in (
            ("all", "session", 150, {"total": 10**12}),
            ("voice", "rule", 100, {"uplink": 5000}),
        )
    ]
    later, now = sorted(shown["timed_rules"], key=lambda timed: timed["name"])
    assert [(each["name"], each["active"]) for each in (later, now)] == [
        ("later", False),
        ("now", True),
    ]
    # A Time after February 2036 has wrapped around.
    assert later["activation"].startswith("2035-01-01T00:00:00")
    assert later["deactivation"].startswith("2040-01-01T00:00:00")
    assert (now["activation"], now["deactivation"]) == (None, later["deactivation"])
    assert {each["name"] for each in shown["rules"]} == {"(default bearer)", "call", "now"}

    text = rig.run_ctl("session", "show", session).stdout
    assert all(word in text for word in ("(default bearer)", "voice", "later", "2035-01-01"))
    rig.pdpe.push(PIR, "pushed")
    assert not {"usage_monitors", "timed_rules"} & set(rig.ctl("session", "show", "pushed"))


def test_a_busy_pcrf_gets_the_same_report_again(pcrf):
    rig = pcrf.rig
    pcrf.attach(DEFAULT_BEARER, quota("all", 100))
    rig.up(udp())
    first = pcrf.serve(result=3004)
    assert rig.up(udp(size=70)) == [udp(size=70)]
    again = pcrf.serve(quota("all", 1000))
    assert (again.body, again.octets[16:20]) == (first.body, first.octets[16:20])
    settle(rig)
    assert [usage(first), usage(pcrf.detach())] == [{"all": (100, 0)}, {"all": (70, 0)}]


def test_a_repeated_rar_or_cca_applies_once(pcrf):
    rig = pcrf.rig
    session = pcrf.attach(DEFAULT_BEARER, quota("all", 1000))
    rig.up(udp())
    asking = pcrf.request(RAR, session, optional(1067, optional(1066, "all"), optional(1069, 0)))
    pcrf.send(asking)
    answer, ccr = pcrf.next(), pcrf.next(CCR)
    assert (answer.result, usage(ccr)) == (2001, {"all": (100, 0)})
    granting = pcrf.cca(ccr, quota("all", 1000), rule("call", flow(f"{R} 5000"), CLOSED))
    pcrf.send(granting)
    pcrf.push(RAR, session, removal("call"))
    assert rig.up(udp(size=200)) == [udp(size=200)]

    pcrf.send(granting, asking)
    assert pcrf.next().body == answer.body
    assert rig.up(udp(size=300)) == [udp(size=300)]
    last = pcrf.detach()
    assert (place(last), usage(last)) == ((TERMINATION, 2), {"all": (500, 0)})


def test_rules_that_every_cca_repeats_keep_their_counts_and_start_no_endless_exchange(pcrf):
    rig = pcrf.rig
    call = rule("call", flow(f"{R} 5000"), optional(1066, "call"))
    plan = DEFAULT_BEARER, call, rule("bad", flow("any", optional(1056, 256)))
    pcrf.attach(*plan, quota("call", 1000, RULE_LEVEL))
    report = pcrf.next(CCR)
    assert values(values(report.body, 1018, GX)[0], 1005, GX) == [b"bad"]
    rig.up(udp())
    pcrf.send(pcrf.cca(report, *plan))
    settle(rig)
    rig.up(udp())
    last = pcrf.detach()
    assert (place(last), usage(last)) == ((TERMINATION, 2), {"call": (200, 0)})


def test_a_subscriber_that_leaves_before_a_late_answer_has_every_octet_reported(pcrf):
    rig = pcrf.rig
    pcrf.attach(DEFAULT_BEARER, quota("all", 100))
    rig.up(udp())
    report = pcrf.next(CCR)
    rig.up(udp(size=70))
    rig.command("detach", address=S)
    pcrf.send(pcrf.cca(report, DEFAULT_BEARER, quota("all", 100)))
    last = pcrf.serve()
    assert [usage(report), usage(last)] == [{"all": (100, 0)}, {"all": (70, 0)}]
    settle(rig)
    assert rig.up(udp()) == [] and listing(rig) == {}


def test_a_reload_leaves_sessions_and_their_counts_alone(pcrf):
    rig = pcrf.rig
    pcrf.attach(DEFAULT_BEARER, quota("all", 1000))
    rig.up(udp())
    path = rig.folder / "rwgate.yaml"
    original = json.loads(path.read_text())

    def reload(**sections):
        path.write_text(json.dumps(original | sections))
        return rig.command("reload")

    assert "gx.default_bearer" in reload(gx={"default_bearer": "ajar"})["error"]
    firewall = {"rules": ["deny in 17 from any to any 1"]}
    outcome = reload(firewall=firewall, gx={"default_bearer": "closed"})
    assert outcome == {"applied": ["firewall"], "needs_restart": ["gx"]}
    assert rig.up(udp(), udp(destination=(R, 1))) == [udp()]
    assert reload() == {"applied": ["firewall"], "needs_restart": []}
    assert usage(pcrf.detach()) == {"all": (200, 0)}


def test_a_late_pcrf_replaces_the_fallback_group_and_gets_its_report_until_it_answers(rig):
    dns = udp(destination=(R, 53))
    predefined = {
        "rules": [{"name": "dns", "flows": "permit both udp from any to any 53"}],
        "groups": {"basic": ["dns"]},
    }
    pcrf = start(
        rig,
        predefined=predefined,
        pull={"prefixes": f"{S}/32", "fallback_group": "basic", "hold_down": "200ms"},
        ccr={"timeout": "200ms", "attempts": 1},
    )
    eventually(lambda: rig.up(dns, udp()) == [dns])

    def is_granted():
        while not pcrf.inbox[CCR].empty():
            pcrf.serve(rule("call", flow(f"{R} 5000")), quota("all", 1000))
        return any("call" in session["rules"] for session in listing(rig).values())

    eventually(is_granted)
    assert rig.up(dns, udp(size=1028)) == [udp(size=1028)]
    # Unlike other CCRs, a report outlasts `ccr.attempts`.
    reports = filter(usage, (pcrf.next(CCR) for _ in range(10)))
    copies = [next(reports) for _ in range(3)]
    assert {ccr.body for ccr in copies} == {copies[0].body}
    assert usage(copies[0]) == {"all": (1028, 0)}
    assert [bool(ccr.octets[4] & 0x10) for ccr in copies] == [False, True, True]


def test_a_pcrf_may_make_the_connection_and_a_report_waits_for_its_return(rig):
    def connect(support):
        connection = rig.network.gateway.socket()
        eventually(lambda: connection.connect_ex(("127.0.0.1", 3868)) == 0)
        pcrf = Pcrf(rig, connection)
        return pcrf, pcrf.call(support)

    listen = {"address": "127.0.0.1", "transport": "tcp"}
    rig.launch(diameter={"listen": listen, "peers": [{"identity": PCRF, "applications": ["gx"]}]})
    assert connect(RW_SUPPORT)[1].result == 5010
    pcrf, cea = connect(GX_SUPPORT)
    assert (cea.result, offered(cea)) == (2001, [GX_APPLICATION])
    metered = rule("call", flow(), gx(1007, 1))
    session = pcrf.attach(metered, quota("all", 100))
    [charging] = values(pcrf.initial.body, 1022, GX)

    pcrf.close()
    eventually(lambda: not rig.command("status")["peers"][0]["open"])
    assert rig.up(udp()) == [udp()]
    pcrf, _ = connect(avp(258, GX_APPLICATION))
    report = pcrf.serve()
    assert (session_of(report), usage(report)) == (session, {"all": (100, 0)})

    pcrf.detach()
    [record] = eventually(lambda: records(rig))
    assert record["charging_id"] == values(charging, 503, GX)[0].hex()


def test_a_report_fails_over_to_another_pcrf_and_never_to_a_pdpe(rig):
    listeners = {PCRF: rig.listen(), "spare.example.net": rig.listen()}
    first, spare = (entry(rig, listener, name) for name, listener in listeners.items())
    pdpe = rig.start(diameter={"peers": [first, rig.peer(rig.listener), spare]})
    first, spare = (Pcrf.accept(rig, listener, name) for name, listener in listeners.items())
    first.attach(DEFAULT_BEARER, quota("all", 100))
    rig.up(udp())
    lost = first.next(CCR)
    first.close()
    again = spare.serve(quota("all", 1000))
    assert (place(again), usage(again)) == (place(lost), {"all": (100, 0)})
    rig.up(udp(size=70))
    assert usage(spare.detach()) == {"all": (70, 0)}
    assert pdpe.inbox[CCR].empty()


def test_routed_traffic_starts_a_session_and_is_counted(rig):
    rig.network.gateway.sysctl("net.ipv6.conf.default.accept_dad", "0")
    prefixes = [f"{routed.V4.subscriber}/32", f"{routed.V6.subscriber}/128"]
    tables = {"routes": 1000, "neighbours": 1000}
    pull = {"prefixes": prefixes, "ipv6_subscriber_length": 128}
    pcrf = start(rig, mode="routed", routing=tables, pull=pull)
    rig.network.add_routed_addresses()
    routed.await_mirror(rig)
    for v, headers in (routed.V4, 28), (routed.V6, 48):
        near = routed.udp_socket(rig.network.subscriber, v.subscriber)
        far = routed.udp_socket(rig.network.server, v.remote)
        near.sendto(b"first", far.getsockname())
        pcrf.serve(DEFAULT_BEARER, quota("all", 1000))
        settle(rig)

        # These two wait for Linux to find the next hop, and still count once.
        near.sendto(bytes(400), far.getsockname())
        assert far.recv(2000) == bytes(400)
        far.sendto(bytes(700), near.getsockname())
        assert near.recv(2000) == bytes(700)
        assert usage(pcrf.serve()) == {"all": (400 + headers, 700 + headers)}


def identified(kind, value):
    return {"subscription_ids": [{"type": kind, "value": value}]}


@pytest.mark.parametrize(
    "section, words",
    [
        ({"called_station": "apn"}, ["gx.called_station: unknown key", "'called_station_id'"]),
        ({"default_bearer": "ajar"}, ["gx.default_bearer", "open", "closed"]),
        (identified("msisdn", "1"), ["gx.subscription_ids[0].type", "e164"]),
        (identified("nai", "{name}"), ["gx.subscription_ids[0].value", "name"]),
        (identified("nai", "{user"), ["gx.subscription_ids[0].value"]),
        (identified("imsi", "{user:hex}"), ["gx.subscription_ids[0].value", "digits"]),
        ({"subscription_ids": [{"type": "nai"}]}, ["gx.subscription_ids[0]", "value"]),
        ({"called_station_id": "{apn}"}, ["gx.called_station_id", "apn"]),
    ],
)
def test_a_fault_in_the_configuration_is_named(tmp_path, section, words):
    peer = {"identity": PCRF, "address": "127.0.0.1", "applications": ["gx"]}
    settings = {
        "diameter": {"identity": "pepe.example.net", "realm": "example.net", "peers": [peer]},
        "ports": {"access": {"interface": "acc0"}, "core": {"interface": "core0"}},
        "gx": section,
    }
    config = tmp_path / "rwgate.yaml"
    config.write_text(json.dumps(settings))
    command = [BIN / "rwgated", "--check", "--config", config]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 78
    assert [word for word in words if word not in done.stderr] == [], done.stderr
