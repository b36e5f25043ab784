"""Pull mode, reports, soft state and usage on the real daemon."""

import json
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from diameter import CCR, GX, PIR, RAR, avp, cca, gx, itu, message, numbers, rule, values
from diameter import CER, RW, Pdpe
from rig import CALL, R, S, eventually, udp

PREDEFINED = {
    "rules": [{"name": "dns", "flows": "permit both udp from any to any 53"}],
    "groups": {"basic": ["dns"]},
}
DNS = udp(destination=(R, 53))


def test_a_cca_and_a_rar_in_one_write_apply_in_order(rig):
    pdpe = rig.start(pull={"prefixes": "192.0.2.0/24"})
    for host in range(20):
        source = (f"192.0.2.{host}", 4000)
        assert rig.up(udp(source)) == []
        ccr = pdpe.next(CCR)
        assert values(ccr.body, 8) == [socket.inet_aton(source[0])]
        reserved = rule("call", f"permit in 17 from {source[0]} to any", gx(511, 3))
        commit = pdpe.request(RAR, values(ccr.body, 263)[0], rule("call", gx(511, 2)))
        pdpe.send(cca(pdpe, ccr, reserved), commit)
        assert pdpe.next().result == 2001
        assert rig.up(udp(source)) == [udp(source)]


def test_a_hook_attaches_modifies_and_detaches(rig):
    pdpe = rig.start(predefined=PREDEFINED)

    def hook(arguments, *avps, result=2001):
        with ThreadPoolExecutor(1) as pool:
            done = pool.submit(rig.run_ctl, "session", *arguments.split(), "--address", S)
            ccr = pdpe.next(CCR)
            pdpe.send(cca(pdpe, ccr, *avps, result=result))
            return ccr.body, done.result()

    _, refused = hook("attach --user mallory", result=5003)
    assert refused.returncode == 1 and refused.stdout.endswith(": refused (5003)\n")

    ccr, done = hook("attach --user alice --json", gx(1001, gx(1004, "basic")), gx(1006, 1))
    assert values(ccr, 1) == [b"alice"] and json.loads(done.stdout)["outcome"] == "granted"
    assert rig.up(DNS, udp(), udp(("192.0.2.11", 1), (R, 53))) == [DNS]

    ccr, done = hook("modify --downlink 50Mbit", rule("call", CALL))
    assert numbers(ccr, 1006, GX) == [1] and gx(515, 50_000_000) in ccr
    assert done.returncode == 0 and rig.up(udp()) == [udp()]

    ccr, done = hook("detach")
    assert numbers(ccr, 416) == [3] and done.returncode == 0
    assert rig.up(DNS, udp()) == []

    bad = rig.run_ctl("session", "attach", "--address", S, "--uplink", "fast")
    assert bad.returncode == 1 and "qos.uplink.peak: expected a rate" in bad.stderr


def test_the_fallback_group_applies_when_no_pdpe_is_there(rig):
    pull = {"prefixes": ["192.0.2.0/24"], "fallback_group": "basic"}
    rig.launch(predefined=PREDEFINED, pull=pull, ccr={"timeout": "200ms"})
    eventually(lambda: "forwarding" in rig.log)
    eventually(lambda: rig.up(DNS) == [DNS])
    assert rig.up(udp()) == []


@pytest.mark.parametrize("side, interface", [("subscriber", "sub0"), ("server", "net0")])
def test_loss_and_recovery_of_a_link_are_reported(rig, side, interface):
    pdpe = rig.start()
    eventually(lambda: rig.command("status")["downlink"]["link_up"])
    pdpe.push(PIR, "s", rule("call", CALL), gx(1006, 5), gx(1006, 6))
    for state, event, status in (("down", 5, 2), ("up", 6, 0)):
        getattr(rig.network, side).ip(f"link set {interface} {state}")
        ccr = pdpe.next(CCR)
        assert numbers(ccr.body, 1006, GX) == [event]
        assert values(ccr.body, 1018, GX) == [gx(1005, "call") + gx(1019, status)]
        pdpe.send(cca(pdpe, ccr))


@pytest.mark.parametrize("failover", [True, False])
def test_a_report_outlasts_its_pdpes_absence_and_busy_spell(rig, failover):
    listener, name = rig.listen(), "other.example.net"
    peers = [rig.peer(rig.listener), rig.peer(listener, name)]
    owner = rig.start(diameter={"peers": peers}, ccr={"failover": failover})
    other = rig.accept(listener, identity=name).open()
    eventually(lambda: all(peer["open"] for peer in rig.command("status")["peers"]))
    owner.push(PIR, "s", rule("call", CALL))
    owner.push(RAR, "s")
    first = owner.next(CCR)
    owner.close()
    if failover:
        other.send(cca(other, other.next(CCR), result=5002))

    owner = rig.accept().open()
    for result in (3004, 2001):
        ccr = owner.next(CCR)
        assert (ccr.body, ccr.octets[16:20]) == (first.body, first.octets[16:20])
        owner.send(cca(owner, ccr, result=result))
    eventually(lambda: rig.command("status")["ccrs"] == {"waiting": 0, "lost": 0})
    assert other.inbox[CCR].empty() and rig.up(udp()) == [udp()]


def test_soft_state_expires(rig):
    pdpe = rig.start(sessions={"grace": "100ms"})
    pdpe.push(PIR, "s", rule("call", CALL), avp(291, 1))
    assert numbers(pdpe.next(CCR).body, 295) == [6]
    assert rig.up(udp()) == []


def test_admission_follows_the_configuration(rig):
    lines = {"dslam/1": {"uplink": "1Mbit"}}
    pdpe = rig.start(admission={"lines": lines, "overbooking": "200%"})

    def reserve(session, rate, *more):
        definition = gx(1003, gx(1005, "a"), gx(507, CALL), gx(1016, gx(1026, rate)), *more)
        return pdpe.ask(
            PIR, session, gx(1001, definition, avp(302, "dslam/1", vendor=13019))
        ).result

    assert [reserve("1", 2_000_000), reserve("2", 1), reserve("3", 1, itu(1001, 1))] == [
        2001,
        4041,
        2001,
    ]


@pytest.mark.parametrize("has_store, last", [(True, "interim"), (False, "final")])
def test_usage_records_wait_out_a_write_error_and_add_up(rig, has_store, last):
    blocked = rig.folder / "records"
    blocked.touch()
    usage = {"file": str(blocked / "usage.jsonl"), "interim": "1s"}
    pdpe = rig.start(usage=usage, store={"enabled": has_store})
    charging = gx(1007, 1), avp(432, 7), gx(505, b"icid\xff"), gx(510, gx(518, 1), gx(509, 2))
    answer = pdpe.push(PIR, "s", rule("call", CALL, *charging))
    rig.up(udp(size=128))
    eventually(lambda: "its records wait in memory" in rig.log)
    blocked.unlink()
    rig.up(udp(size=1028))
    rig.process.terminate()
    assert rig.process.wait(10) == 0

    records = [json.loads(line) for line in (blocked / "usage.jsonl").read_text().splitlines()]
    assert [record["type"] for record in records] == ["interim"] * (len(records) - 1) + [last]
    assert sum(record["uplink"]["volume"] for record in records) == 1100
    identifier = values(values(answer.body, 1022, GX)[0], 503, GX)[0]
    assert records[0]["charging_id"] == identifier.hex()
    assert records[0]["af_charging_identifier_hex"] == b"icid\xff".hex()
    assert records[0]["flows"] == [{"media_component": 1, "flow_numbers": [2]}]
    assert records[0]["rating_group"] == 7 and "duration_ms" not in records[0]


@pytest.mark.parametrize("identity, result", [("pdpe.example.net", 2001), ("other.test", 3010)])
def test_only_a_configured_peer_gets_in(rig, identity, result):
    listen = {"address": "127.0.0.1", "transport": "tcp"}
    rig.launch(diameter={"listen": listen, "peers": [{"identity": "pdpe.example.net"}]})
    connection = rig.network.gateway.socket()
    eventually(lambda: connection.connect_ex(("127.0.0.1", 3868)) == 0)
    pdpe = Pdpe(connection, identity)
    pdpe.reader.start()
    support = avp(260, avp(258, RW), avp(266, 11502), avp(9999, 1, flags=0))
    pdpe.send(message(CER, pdpe.capabilities(support), flags=0x80, application=0))
    assert pdpe.next().result == result
