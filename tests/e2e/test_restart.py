"""What a restart brings back, after kill -9 and after a clean stop, and a PD-PE's own restart."""

import os
import re
import signal
import threading
import time

import pytest

from bindings import LATCH, binding, outputs
from diameter import ASR, CCR, DISABLED, GX, PIR, RAR, RW_SUPPORT, avp, cca, gx, numbers
from diameter import removal, rule, values
from load import ADDRESS, METERED, NAPT, SESSION, address_of, guaranteed, holdings, listing, meet
from load import records, results, session_of, stamp, start_alone, start_with_flag, state_id
from load import SYNCHRONIZATION_FLAG, stop, stops
from rig import CALL, R, S, eventually, udp

RESTORED_RULES = int(os.environ.get("RWGATE_RESTORED_RULES", 2000))
STATELESS = avp(277, 1)

either_stop = pytest.mark.parametrize("how", stops.values(), ids=stops)


def restart(rig, how=signal.SIGKILL, **sections):
    stop(rig, how)
    start_alone(rig, **sections)


def answer_next_ccr(pdpe, result=2001):
    ccr = pdpe.next(CCR)
    pdpe.send(cca(pdpe, ccr, result=result))
    return ccr.body


def wait_for_ccas(rig):
    eventually(lambda: rig.command("status")["ccrs"]["waiting"] == 0)


def ends_of(frame):
    return frame[26:38]


@either_stop
def test_rules_come_back_with_their_gates_marks_precedence_and_age(rig, how):
    settings = {"qos": {"classes": {"1": "ef", "2": "af41"}}}

    def marking(name, port, kind, *more):
        return rule(name, f"permit both 17 from {S} {port} to any", gx(1016, gx(1028, kind)), *more)

    pdpe = rig.start(**settings)
    pdpe.push(PIR, "m", marking("loser", 1, 1, gx(1010, 9)), marking("z", 2, 1))
    pdpe.push(PIR, "a", marking("winner", 1, 2, gx(1010, 3)), marking("a", 2, 2))
    # Here the session that was opened first has the younger rule.
    pdpe.push(RAR, "a", marking("b", 3, 2), marking("shut", 4, 1, gx(511, DISABLED)))
    pdpe.push(RAR, "m", marking("y", 3, 1), marking("removed", 5, 1))
    pdpe.push(RAR, "m", removal("removed"))
    pdpe.push(PIR, "ended", marking("ended", 6, 1))
    pdpe.push(ASR, "ended")
    frames = [udp((S, port)) for port in range(1, 7)]
    shown, passed = listing(rig), rig.up(*frames)
    assert [frame[15] >> 2 for frame in passed] in ([34, 46, 34], [34, 34, 46])

    restart(rig, how, **settings)
    assert listing(rig) == shown
    assert rig.up(*frames) == passed
    assert state_id(meet(rig)) == state_id(pdpe)

    # A rule from after the restart is younger than all from before it, as y was than b.
    rig.pdpe.push(RAR, "m", removal("y"))
    rig.pdpe.push(RAR, "m", marking("y", 3, 1))
    assert rig.up(*frames) == passed


@pytest.mark.parametrize("is_synced", [False, True])
def test_it_enforces_while_the_pdpe_refuses_connections(rig, is_synced):
    store = {"survive_power_loss": is_synced}
    rig.start(store=store).push(PIR, "s", rule("call", CALL))
    stop(rig)
    closed = rig.network.gateway.socket()
    closed.bind(("127.0.0.1", 0))
    rig.launch(diameter={"peers": [rig.peer(closed)]}, store=store)
    eventually(lambda: "no connection to" in rig.log)
    eventually(lambda: rig.log.count("forwarding between") == 2)
    assert rig.up(udp(), udp((S, 1))) == [udp()]


@either_stop
def test_classes_and_request_numbers_go_on(rig, how):
    pdpe = rig.start()
    pdpe.push(PIR, "any", STATELESS, avp(25, "token"), rule("call", CALL))
    opened = pdpe.push(PIR, "s", avp(25, "old"))
    pdpe.push(RAR, "s")
    assert numbers(answer_next_ccr(pdpe), 415) == [1]
    wait_for_ccas(rig)
    other = rule("other", f"permit in 17 from {S} 1 to any")
    last = pdpe.push(PIR, "s", avp(25, "new"), other, kind=2, number=5)

    restart(rig, how)
    pdpe = meet(rig)
    assert pdpe.ask(PIR, "s", removal("other"), kind=2, number=4).result == 5004
    repeat = pdpe.push(PIR, "s", avp(25, "new"), other, kind=2, number=5)
    assert repeat.body == last.body and list(listing(rig)["s"]["rules"]) == ["other"]
    pdpe.push(RAR, "s")
    ccr = answer_next_ccr(pdpe)
    assert (numbers(ccr, 415), values(ccr, 25)) == ([2], [b"new"])
    assert values(ccr, 1022, GX) == values(opened.body, 1022, GX)
    assert values(pdpe.push(PIR, "t").body, 1022, GX) != values(opened.body, 1022, GX)

    assert rig.up(udp()) == [udp()]
    pdpe.push(PIR, "another", STATELESS, avp(25, "token"), kind=3, number=1)
    assert rig.up(udp()) == []


@either_stop
def test_a_pull_session_comes_back_and_can_be_detached(rig, how):
    settings = {"pull": {"prefixes": "192.0.2.0/24"}}
    pdpe = rig.start(**settings)
    assert rig.up(udp()) == []
    initial = pdpe.next(CCR)
    pdpe.send(cca(pdpe, initial, rule("call", CALL)))
    wait_for_ccas(rig)

    restart(rig, how, **settings)
    assert rig.up(udp(), udp((S, 1))) == [udp()]
    pdpe = meet(rig)
    hook = threading.Thread(target=rig.run_ctl, args=("session", "detach", "--address", S))
    hook.start()
    ccr = answer_next_ccr(pdpe)
    hook.join()
    assert values(ccr, 263) == values(initial.body, 263)
    assert (numbers(ccr, 416), numbers(ccr, 415)) == ([3], [1])


@either_stop
def test_deadlines_run_on_and_what_expired_meanwhile_never_passes_a_packet(rig, how):
    settings = {"sessions": {"grace": "100ms"}}
    pdpe = rig.start(**settings)
    pdpe.push(PIR, "hard")
    pdpe.push(PIR, "long", avp(291, 1000), rule("other", f"permit in 17 from {S} 1 to any"))
    pdpe.push(PIR, "short", avp(291, 1), rule("call", CALL, METERED))
    stop(rig, how)
    time.sleep(1.2)

    rig.launch(**settings)
    for _ in range(10_000):
        rig.access.socket.send(udp())
        if rig.log.count("forwarding between") == 2:
            break
        time.sleep(0.002)
    rig.access.socket.send(udp((S, 1)))
    assert rig.core.receive() == udp((S, 1))

    shown = listing(rig)
    assert shown.keys() == {"hard", "long"} and shown["hard"]["expires_in_ms"] is None
    assert 0 < shown["long"]["expires_in_ms"] <= 1_000_100 - 1200
    ccr = answer_next_ccr(meet(rig))
    assert (values(ccr, 263), numbers(ccr, 416), numbers(ccr, 295)) == ([b"short"], [3], [6])
    assert [r["session"] for r in records(rig) if r["type"] == "final"] == ["short"]


@either_stop
def test_reservations_stand(rig, how):
    settings = {"admission": {"ports": {"core": {"uplink": "3Mbit"}}}}
    rig.start(**settings).push(PIR, "s", rule("call", CALL, guaranteed(2_000_000)))
    held = holdings(rig)
    restart(rig, how, **settings)
    assert holdings(rig) == held and held["reserved_pools"] > 0

    pdpe = meet(rig)
    assert pdpe.ask(PIR, "t", rule("call", CALL, guaranteed(1_000_001))).result == 4041
    pdpe.push(PIR, "t", rule("call", CALL, guaranteed(1_000_000)))
    pdpe.push(ASR, "s")
    pdpe.push(PIR, "u", rule("call", CALL, guaranteed(2_000_000)))


@either_stop
def test_gateway_ports_and_latches_stay(rig, how):
    napt = {side: {**pool, "ports": "20000-20003"} for side, pool in NAPT.items()}
    relay = rule("call", binding(("10.0.0.2", 4000), (R, 5000)), LATCH)
    for_phone, for_peer = outputs(rig.start(napt=napt).push(PIR, "s", relay))
    first, second = udp((S, 7000), for_peer), udp((S, 7002), for_peer)
    assert list(map(ends_of, rig.up(first))) == [ends_of(udp(for_phone, (R, 5000)))]
    eventually(lambda: any(r["event"] == "latch" for r in records(rig, "napt.jsonl")))
    log = records(rig, "napt.jsonl")

    restart(rig, how, napt=napt)
    assert rig.up(second) == []
    [back] = rig.down(udp((R, 5000), for_phone))
    assert ends_of(back) == ends_of(udp(for_peer, (S, 7000)))
    assert list(map(ends_of, rig.up(first))) == [ends_of(udp(for_phone, (R, 5000)))]
    assert records(rig, "napt.jsonl") == log

    pdpe = meet(rig)
    [other] = outputs(pdpe.push(PIR, "t", rule("call", binding((S, 1000)))))
    assert other != for_phone
    assert pdpe.ask(PIR, "u", rule("call", binding((S, 2000)))).result == 4041


@either_stop
def test_owed_ccrs_go_out_in_order_and_once(rig, how):
    pdpe = rig.start(sessions={"grace": "1ms"})
    pdpe.push(PIR, "s", rule("call", CALL))
    pdpe.push(RAR, "s")
    unanswered = pdpe.next(CCR).body
    pdpe.push(RAR, "s", gx(1006, SYNCHRONIZATION_FLAG))
    pdpe.push(RAR, "s", avp(291, 0))
    eventually(lambda: rig.command("status")["sessions"] == 0)

    restart(rig, how)
    assert rig.command("status")["ccrs"] == {"waiting": 3, "lost": 0}
    pdpe = meet(rig)
    repeat = pdpe.next(CCR)
    assert repeat.body == unanswered and repeat.octets[4] & 0x10, "it needs the T bit"
    pdpe.send(cca(pdpe, repeat))
    rest = [answer_next_ccr(pdpe) for _ in range(2)]
    assert [numbers(ccr, 415) + numbers(ccr, 416) for ccr in rest] == [[2, 2], [3, 3]]
    assert numbers(rest[0], 1006, GX) == [SYNCHRONIZATION_FLAG]
    wait_for_ccas(rig)

    restart(rig, how)
    assert rig.command("status")["ccrs"]["waiting"] == 0


@either_stop
def test_usage_up_to_the_checkpoint_is_kept_and_each_final_record_is_written_once(rig, how):
    settings = {"store": {"checkpoint": "1s" if how == signal.SIGKILL else "1h"}}
    pdpe = rig.start(**settings)
    pdpe.push(PIR, "s", rule("call", CALL, METERED))
    pdpe.push(PIR, "ended", rule("other", f"permit in 17 from {S} 1 to any", METERED))
    rig.up(udp(size=128), udp(size=228), udp((S, 1), size=78))
    if how == signal.SIGKILL:
        # Only a checkpoint writes now. The first one seen may have read the counters too early.
        log = rig.folder / "state.db-wal"
        for _ in range(2):
            size = log.stat().st_size
            eventually(lambda: log.stat().st_size > size)
            time.sleep(0.2)
    pdpe.push(ASR, "ended")

    restart(rig, how, **settings)
    rig.up(udp(size=1028))
    meet(rig).push(ASR, "s")
    restart(rig, how, **settings)
    for session, volume in (("s", 1300), ("ended", 50)):
        own = [record for record in records(rig) if record["session"] == session]
        assert [record["type"] for record in own] == ["interim"] * (len(own) - 1) + ["final"]
        assert sum(record["uplink"]["volume"] for record in own) == volume
        assert len({record["charging_id"] for record in own}) == 1


def test_a_final_record_that_its_file_has_not_got_outlives_a_kill(rig):
    blocked = rig.folder / "records"
    blocked.touch()
    settings = {"usage": {"file": str(blocked / "usage.jsonl")}}
    rig.start(**settings).push(PIR, "s", rule("call", CALL, METERED))
    rig.up(udp(size=128))
    rig.pdpe.push(ASR, "s")
    restart(rig, **settings)
    stop(rig)
    blocked.unlink()
    for _ in range(2):
        start_alone(rig, **settings)
        [record] = eventually(lambda: records(rig, "records/usage.jsonl"))
        assert (record["type"], record["uplink"]["volume"]) == ("final", 100)
        stop(rig)


def test_discarding_the_state_raises_the_origin_state_id(rig):
    ids = []
    for _ in range(3):
        ids.append(state_id(rig.start()))
        assert rig.up(udp()) == []
        rig.pdpe.push(PIR, "s", rule("call", CALL))
        stop(rig)
        assert start_with_flag(rig, "--discard-state").wait(20) == 0
    assert ids[0] < ids[1] < ids[2]
    assert len(list(rig.folder.glob("state.db.*-wal"))) == 3


def test_a_run_without_the_store_does_not_bring_ended_sessions_back_later(rig):
    rig.start().push(PIR, "s", rule("call", CALL))
    stop(rig, signal.SIGTERM)
    time.sleep(1)  # Without a store the id is the time in seconds.
    without = state_id(rig.start(store={"enabled": False}))
    assert rig.up(udp()) == []
    stop(rig, signal.SIGTERM)
    assert state_id(rig.start()) >= without
    assert rig.up(udp()) == []


@pytest.mark.parametrize("we_restart_too", [False, True])
def test_a_restarted_pdpe_is_asked_about_each_stateful_session(rig, we_restart_too):
    count = 300  # More than may wait at once.
    rig.launch()
    pdpe = meet(rig, RW_SUPPORT + avp(278, 10))
    opening = pdpe.request(PIR, SESSION, rule("call", f"permit in 17 from {ADDRESS} to any"))
    assert results(pdpe, stamp([opening], range(count))) == {2001}
    pdpe.push(PIR, "any", STATELESS, avp(25, "token"), avp(278, 10), rule("call", CALL))
    if we_restart_too:
        restart(rig)
    else:
        pdpe.close()

    pdpe = meet(rig, RW_SUPPORT + avp(278, 11))
    known, asked = {session_of(number) for number in range(0, count, 2)}, []
    for _ in range(count):
        ccr = pdpe.next(CCR)
        asked.append(values(ccr.body, 263)[0].decode())
        assert numbers(ccr.body, 1006, GX) == [SYNCHRONIZATION_FLAG]
        assert values(ccr.body, 1018, GX) == [gx(1005, "call") + gx(1019, 0)]
        pdpe.send(cca(pdpe, ccr, result=2001 if asked[-1] in known else 5002))
    assert sorted(asked) == list(map(session_of, range(count)))
    wait_for_ccas(rig)
    assert pdpe.inbox[CCR].empty()

    restart(rig)
    assert {name for name, each in listing(rig).items() if not each["stateless"]} == known
    kept, released = udp((address_of(0), 1)), udp((address_of(1), 1))
    assert rig.up(kept, released, udp()) == [kept, udp()]
    # The same id again is no restart: the first CCR is the one that we ask for.
    pdpe = meet(rig, RW_SUPPORT + avp(278, 11))
    pdpe.push(RAR, session_of(2), avp(278, 11))
    assert numbers(answer_next_ccr(pdpe), 1006, GX) == []
    wait_for_ccas(rig)
    assert pdpe.inbox[CCR].empty()


def test_many_rules_are_restored_before_the_cer(rig):
    limits = {"sessions": RESTORED_RULES, "rules": RESTORED_RULES}
    pdpe = rig.start(limits=limits)
    filters = (
        f"permit in 17 from {ADDRESS} 4000 to {R} 5000",
        f"permit out 17 from {R} 5000 to {ADDRESS} 4000",
    )
    opening = pdpe.request(PIR, SESSION, rule("call", *filters))
    assert results(pdpe, stamp([opening], range(RESTORED_RULES))) == {2001}
    stop(rig)

    began = time.monotonic()
    start_alone(rig, patience=300, limits=limits)
    assert state_id(meet(rig)) == state_id(pdpe)
    to_cer = time.monotonic() - began
    line = re.search(r"restored (\d+) session\(s\) with (\d+) rule\(s\) in ([\d.]+) s", rig.log)
    print(f"{line[0]}; {to_cer:.2f} s from the start to the CER; {rig.resident_kib()} KiB resident")
    assert int(line[1]) == int(line[2]) == holdings(rig)["rules"] == RESTORED_RULES

    ends = [(address_of(n), 4000) for n in range(0, RESTORED_RULES, RESTORED_RULES // 100 + 1)]
    up, down = [udp(end) for end in ends], [udp((R, 5000), end) for end in ends]
    assert rig.up(*up, udp((address_of(RESTORED_RULES), 4000))) == up
    assert rig.down(*down) == down
