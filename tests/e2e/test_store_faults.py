"""A full disk, and stores that cannot be used."""

import contextlib
import random
import signal
import sqlite3
import subprocess
import tempfile
from pathlib import Path

import pytest

from bindings import binding, outputs
from diameter import ASR, CCR, PIR, RAR, avp, cca, gx, numbers, removal, rule, values
from diameter import ETSI
from lab.network import BIN
from load import ADDRESS, METERED, NAPT, SESSION, address_of, guaranteed, holdings, listing, meet
from load import pipeline, records, results, session_of, stamp, start_alone, start_with_flag
from load import state_id, stop, stops
from rig import CALL, S, eventually, udp

OTHER = rule("other", f"permit in 17 from {S} 1 to any")
UNUSABLE = 65


class Disk:
    """A small file system of its own."""

    def __init__(self, path):
        self.path = path
        self.settings = {"state_dir": str(path)}

    def fill(self):
        with pytest.raises(OSError, match="No space"), open(self.path / "ballast", "ab", 0) as file:
            for _ in range(2048):
                file.write(bytes(4096))

    def free(self):
        (self.path / "ballast").unlink()


@pytest.fixture
def disk():
    """Name it before the rig, so that the daemon is gone before it is unmounted."""
    with tempfile.TemporaryDirectory(prefix="rwgate-disk-") as path:
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", path], check=True)
        yield Disk(Path(path))
        subprocess.run(["umount", path], check=True)


def trouble(rig):
    return rig.command("status")["store_trouble"]


def assert_refused(answer):
    assert answer.result == 4041
    assert b"the disk is full" in values(answer.body, 281)[0]


@pytest.mark.parametrize("how", stops.values(), ids=stops)
def test_a_full_disk_refuses_enforces_restarts_and_recovers(disk, rig, how):
    pdpe = rig.start(**disk.settings)
    pdpe.push(PIR, "s", rule("call", CALL))
    disk.fill()

    def assert_only_the_call_stands():
        assert_refused(rig.pdpe.ask(RAR, "s", removal("call"), OTHER))
        assert_refused(rig.pdpe.ask(PIR, "t", OTHER))
        assert rig.up(udp(), udp((S, 1))) == [udp()]
        assert {name: list(each["rules"]) for name, each in listing(rig).items()} == {"s": ["call"]}
        assert "full" in trouble(rig)

    assert_only_the_call_stands()
    assert rig.log.count("refusing decisions") == 1
    stop(rig, how)
    disk.fill()
    assert state_id(rig.start(**disk.settings)) == state_id(pdpe)
    disk.fill()
    assert_only_the_call_stands()

    disk.free()
    eventually(lambda: trouble(rig) is None)
    rig.pdpe.push(PIR, "t", OTHER)
    stop(rig)
    start_alone(rig, **disk.settings)
    assert rig.up(udp(), udp((S, 1))) == [udp(), udp((S, 1))]


def test_a_batch_that_was_not_committed_leaves_no_trace(disk, rig):
    settings = {**disk.settings, "napt": {**NAPT, "log": str(rig.folder / "napt.jsonl")}}
    settings["admission"] = {"ports": {"core": {"uplink": "1Gbit"}}}
    pdpe = rig.start(**settings)
    bound = rule("call", binding((S, 4000)), guaranteed(1000))
    pdpe.push(PIR, "s", bound)
    before = listing(rig), holdings(rig), records(rig, "napt.jsonl")
    passed = rig.up(udp())
    disk.fill()

    batch = [pdpe.request(RAR, "s", removal("call"), OTHER)]
    batch += [pdpe.request(PIR, f"t{n}", rule("a", binding((S, 2 + n)))) for n in range(50)]
    assert results(pdpe, batch) == {4041}
    after = listing(rig), holdings(rig), records(rig, "napt.jsonl")
    for direction in ("uplink", "downlink"):
        for shown, *_ in (before, after):
            del shown["s"]["rules"]["call"][direction]
    assert after == before
    assert rig.up(udp()) == passed

    disk.free()
    eventually(lambda: trouble(rig) is None)
    assert results(pdpe, batch) == {2001}, "a refusal must not be remembered for its repeat"
    assert holdings(rig)["port_pairs"] == 50


def test_a_batch_is_undone_with_full_tables_and_its_victims_come_back(disk, rig):
    pdpe = rig.start(
        **disk.settings,
        limits={"sessions": 5, "rules": 5, "bindings": 4},
        napt={"core": {"addresses": "203.0.113.2", "ports": "20000-20007"}, "rest": "1ms"},
        admission={"ports": {"core": {"uplink": "1Mbit"}}, "preemption": True},
    )
    ports = range(1000, 1008, 2)
    for port in ports:
        pdpe.push(PIR, str(port), rule("a", binding((S, port))))
    pdpe.push(PIR, "victim", rule("call", CALL, guaranteed(1_000_000)))
    frames = [udp((S, port)) for port in (*ports, 4000, 1)]
    held, passed = holdings(rig), rig.up(*frames)
    assert len(passed) == 5
    disk.fill()

    urgent = guaranteed(1_000_000), avp(458, 9, vendor=ETSI, flags=0)
    batch = [pdpe.request(RAR, "1000", rule("a", *urgent))]
    batch += [pdpe.request(RAR, str(port), removal("a"), OTHER) for port in ports[1:]]
    assert results(pdpe, batch) == {4041}
    assert (holdings(rig), rig.up(*frames)) == (held, passed)
    assert rig.command("status")["ccrs"]["waiting"] == 0 and pdpe.inbox[CCR].empty()

    disk.free()
    eventually(lambda: trouble(rig) is None)
    assert results(pdpe, batch) == {2001}
    assert values(pdpe.next(CCR).body, 263) == [b"victim"]


def test_a_refused_decision_costs_its_session_no_usage(disk, rig):
    pdpe = rig.start(**disk.settings, usage={"file": str(rig.folder / "usage.jsonl")})
    pdpe.push(PIR, "s", rule("call", CALL, METERED))
    rig.up(udp(size=128))
    disk.fill()
    assert_refused(pdpe.ask(RAR, "s", OTHER))
    disk.free()
    eventually(lambda: trouble(rig) is None)
    pdpe.push(ASR, "s")
    assert sum(record["uplink"]["volume"] for record in records(rig)) == 100


def test_a_full_disk_still_refreshes_removes_and_ends_and_that_outlives_a_kill(disk, rig):
    pdpe = rig.start(**disk.settings)
    pdpe.push(PIR, "s", rule("call", CALL, METERED))
    pdpe.push(PIR, "t", OTHER)
    pdpe.push(PIR, "u", avp(291, 100), OTHER)
    disk.fill()
    for _ in range(100):  # More than the reserve could hold, were it not used again.
        pdpe.push(RAR, "u", avp(291, 1000))
    pdpe.push(RAR, "u", removal("other"))
    for command, session in ((ASR, "s"), (PIR, "t")):
        pdpe.push(command, session, kind=3, number=1)
    assert rig.up(udp(), udp((S, 1))) == []

    stop(rig)
    disk.free()
    start_alone(rig, **disk.settings)
    [(name, kept)] = listing(rig).items()
    assert name == "u" and not kept["rules"] and kept["expires_in_ms"] > 900_000
    assert [record["type"] for record in records(rig, disk.path / "usage.jsonl")] == ["final"]


def test_a_hook_is_not_told_of_a_grant_that_could_not_be_stored(disk, rig):
    pdpe = rig.start(**disk.settings)
    command = [BIN / "rwgatectl", "--socket", rig.control]
    hook = rig.network.gateway.start(*command, "session", "attach", "--address", S)
    ccr = pdpe.next(CCR)
    disk.fill()
    pdpe.send(cca(pdpe, ccr, rule("call", CALL)))
    assert hook.wait(30) != 0
    assert rig.up(udp()) == []


def test_a_store_at_its_size_refuses_until_sessions_end(rig):
    settings = {"store": {"size": "1MiB"}}
    pdpe = rig.start(**settings)
    opening = pdpe.request(PIR, SESSION, avp(25, SESSION, "x" * 4000), OTHER)
    answers = list(pipeline(pdpe, stamp([opening], range(400)), window=10))
    accepted = [number for number, answer in enumerate(answers) if answer.result == 2001]
    assert 0 < len(accepted) < 400 and {answer.result for answer in answers} == {2001, 4041}
    assert b"store.size" in values(answers[-1].body, 281)[0]
    assert (rig.folder / "state.db").stat().st_size <= 1 << 20

    stop(rig)
    pdpe = rig.start(**settings)
    assert list(listing(rig)) == list(map(session_of, accepted))
    assert results(pdpe, stamp([pdpe.request(ASR, SESSION)], accepted)) == {2001}
    eventually(lambda: trouble(rig) is None)
    pdpe.push(PIR, "s", OTHER)


def store_files(rig):
    files = {path.name: path.read_bytes() for path in rig.folder.glob("state.db*")}
    return {name: octets for name, octets in files.items() if octets}


def leave_a_store(rig, how):
    pdpe = rig.start()
    opening = pdpe.request(PIR, SESSION, rule("call", f"permit in 17 from {ADDRESS} to any"))
    answers = pipeline(pdpe, stamp([opening], range(300)), window=20)
    assert {answer.result for answer in answers} == {2001}
    stop(rig, how)
    return state_id(pdpe)


def assert_unusable(rig, *words, **sections):
    before, seen = store_files(rig), len(rig.log)
    process = rig.launch(**sections)
    eventually(lambda: process.poll() is not None or "forwarding" in rig.log[seen:])
    assert process.poll() == UNUSABLE, rig.log[seen:]
    for word in (str(rig.folder / "state.db"), *words):
        assert word in rig.log[seen:]
    assert store_files(rig) == before


def flipped(octets, place):
    return octets[:place] + bytes([octets[place] ^ 0x55]) + octets[place + 1 :]


DAMAGE = {
    "emptied": lambda octets: b"",
    "cut in its header": lambda octets: octets[:50],
    "cut at a page": lambda octets: octets[:8192],
    "cut in its last page": lambda octets: octets[:-1000],
    "garbage": lambda octets: random.Random(1).randbytes(len(octets)),
    "flipped in its header": lambda octets: flipped(octets, 3),
    "flipped in a page's header": lambda octets: flipped(octets, 8192),
    "flipped in a record": lambda octets: octets.replace(b"session-00000150", b"session-00000X50"),
    "a page of zeros": lambda octets: octets[:12288] + bytes(4096) + octets[16384:],
}


def test_a_damaged_store_is_named_and_kept_and_can_be_set_aside(rig):
    first_id = leave_a_store(rig, signal.SIGTERM)
    path = rig.folder / "state.db"
    whole = path.read_bytes()
    for damage in DAMAGE.values():
        path.write_bytes(damage(whole))
        assert_unusable(rig, "is damaged", "--discard-state")

    damaged = path.read_bytes()
    assert start_with_flag(rig, "--discard-state").wait(20) == 0
    assert list(store_files(rig).values()) == [damaged] and not path.exists()
    assert state_id(rig.start()) > first_id
    assert listing(rig) == {}


LOG_DAMAGE = {
    "cut": lambda octets: octets[: len(octets) // 2],
    "flipped": lambda octets: flipped(octets, len(octets) // 2),
    "garbage": DAMAGE["garbage"],
}


@pytest.mark.parametrize("damage", LOG_DAMAGE.values(), ids=LOG_DAMAGE)
def test_a_damaged_log_does_not_lose_decisions_silently(rig, damage):
    leave_a_store(rig, signal.SIGKILL)
    path = rig.folder / "state.db-wal"
    path.write_bytes(damage(path.read_bytes()))
    assert_unusable(rig, "is damaged", "--discard-state")


def test_an_accepted_loss_keeps_the_rest_and_raises_the_origin_state_id(rig):
    first_id = leave_a_store(rig, signal.SIGKILL)
    path = rig.folder / "state.db-wal"
    path.write_bytes(LOG_DAMAGE["cut"](path.read_bytes()))
    assert_unusable(rig, "lacks its last", "--accept-loss")

    start_with_flag(rig, "--accept-loss")
    second_id = state_id(meet(rig))
    kept = list(listing(rig))
    assert second_id > first_id
    assert 0 < len(kept) < 300 and kept == list(map(session_of, range(len(kept))))
    stop(rig)
    assert state_id(rig.start()) == second_id


def test_a_log_without_its_store_is_not_taken_for_a_first_start(rig):
    leave_a_store(rig, signal.SIGKILL)
    (rig.folder / "state.db").unlink()
    assert_unusable(rig, "is damaged", "--discard-state")


def test_a_newer_store_is_named_and_kept(rig):
    leave_a_store(rig, signal.SIGTERM)
    with contextlib.closing(sqlite3.connect(rig.folder / "state.db")) as database:
        database.execute("PRAGMA user_version = 1000")
    assert_unusable(rig, "has format 1000", "newer release", "--discard-state")


def test_a_store_in_use_is_neither_opened_nor_discarded(make_rig):
    first, second = make_rig(), make_rig()
    first.start().push(PIR, "s", rule("call", CALL))
    before = store_files(first)
    assert second.launch(state_dir=str(first.folder)).wait(20) == 1
    assert start_with_flag(second, "--discard-state").wait(20) == 1
    assert second.log.count("in use by another instance") == 2 and "own state_dir" in second.log
    assert store_files(first) == before
    first.pdpe.push(RAR, "s", OTHER)


MISFITS = {
    "other pool": (
        {"napt": {"core": {"addresses": "203.0.113.9", "ports": "20000-59999"}}},
        "203.0.113.2",
    ),
    "fewer rules": ({"limits": {"rules": 1}}, "limit of 1 rules"),
    "no predefined rule": ({"predefined": {}}, "predefined.rules has no 'dns'"),
}


@pytest.mark.parametrize("change, cause", MISFITS.values(), ids=MISFITS)
def test_sessions_that_no_longer_fit_stop_the_start_until_released(rig, change, cause):
    dns = {"name": "dns", "flows": "permit both udp from any to any 53"}
    settings = {"napt": NAPT, "predefined": {"rules": [dns]}}
    pdpe = rig.start(**settings)
    pdpe.push(PIR, "fits", rule("call", f"permit in 17 from {address_of(0)} to any"))
    parts = rule("call", binding((S, 4000)), METERED), gx(1001, gx(1005, "dns"))
    assert outputs(pdpe.push(PIR, "misfit", avp(8, bytes([192, 0, 2, 10])), *parts))
    stop(rig)
    assert_unusable(rig, "'misfit'", cause, "--release-misfits", **settings | change)

    start_with_flag(rig, "--release-misfits")
    assert state_id(meet(rig)) == state_id(pdpe)
    ccr = rig.pdpe.next(CCR).body
    assert (values(ccr, 263), numbers(ccr, 416), numbers(ccr, 295)) == ([b"misfit"], [3], [4])
    stop(rig)
    start_alone(rig, **settings | change)
    assert list(listing(rig)) == ["fits"]
    assert [record["type"] for record in records(rig)] == ["final"]
    assert [record["event"] for record in records(rig, "napt.jsonl")] == ["bind", "release"]
