"""Peers that are late, busy, slow or suddenly gone, and a wall clock that steps."""

import select
import socket
import struct
import threading
import time
from pathlib import Path

import pytest

from diameter import CCR, CER, DPR, DWR, PATIENCE, PIR, RAR, RW_SUPPORT, Pdpe, Received
from diameter import avp, message, rule
from lab.network import BIN
from rig import CALL, eventually

LISTEN = {"address": "127.0.0.1", "transport": "tcp"}
CALLER = {"identity": "pdpe.example.net"}


def connect(rig, **options):
    connection = rig.cleanup.enter_context(rig.network.gateway.socket())
    eventually(lambda: connection.connect_ex(("127.0.0.1", 3868)) == 0)
    return Pdpe(connection, **options)


def peer(rig, number=0):
    return rig.command("peers")["peers"][number]


def dwa(pdpe, dwr, *more):
    return dwr.answer(avp(268, 2001), pdpe.origin, *more)


def test_a_late_watchdog_answer_costs_no_answer_and_no_connection(rig):
    """One peer ends the suspicion with its DWA, and the other with a request."""
    listener = rig.listen()
    peers = [rig.peer(rig.listener), rig.peer(listener, "other.example.net")]
    late = rig.start(diameter={"peers": peers, "watchdog": "6s"})
    other = rig.accept(listener, identity="other.example.net").open()
    late.silent = other.silent = True
    watchdog = late.next(DWR)
    eventually(lambda: not peer(rig, 0)["open"] and not peer(rig, 1)["open"])

    late.send(dwa(late, watchdog))
    eventually(lambda: peer(rig, 0)["open"], patience=3)
    for number, pdpe in enumerate((late, other)):
        pdpe.push(PIR, f"s{number}")
        pdpe.push(RAR, f"s{number}")
        pdpe.next(CCR)
        assert peer(rig, number)["open"] and not pdpe.closed.is_set()


def test_a_dwr_that_a_dpr_overtook_does_not_count_against_the_next_connection(rig):
    first = rig.start(diameter={"watchdog": "6s"})
    first.silent = True
    first.next(DWR)
    first.send(first.dpr())
    assert first.next().command == DPR
    second = rig.accept().open()
    second.next(DWR)
    second.push(PIR, "s")
    assert peer(rig)["open"]


def test_a_peer_is_dialled_every_tc_whatever_it_says(rig):
    rig.launch()
    rig.listener.settimeout(5)
    eventually(lambda: select.select([rig.listener], [], [], 0)[0])
    for result in 3004, 5010:
        pdpe = rig.accept()
        pdpe.reader.start()
        pdpe.send(pdpe.next(CER).answer(avp(268, result), pdpe.capabilities()))
    busy, do_not_want_to_talk = 1, 2
    for cause in busy, do_not_want_to_talk:
        pdpe = rig.accept().open()
        pdpe.send(pdpe.dpr(cause))
        assert pdpe.next().result == 2001
    rig.accept().open().push(PIR, "s")


@pytest.mark.parametrize("we_are", ["waiting to dial", "waiting for a CEA"])
def test_a_peer_whose_own_call_fails_is_still_dialled(rig, we_are):
    listener = rig.cleanup.enter_context(rig.network.gateway.socket())
    listener.bind(("127.0.0.1", 0))
    listener.settimeout(5)
    if we_are == "waiting for a CEA":
        listener.listen()
    rig.launch(diameter={"peers": [rig.peer(listener)], "listen": LISTEN})
    if we_are == "waiting for a CEA":
        eventually(lambda: select.select([listener], [], [], 0)[0])
        unanswered = rig.accept(listener)
        unanswered.reader.start()
        unanswered.next(CER)
    assert connect(rig).call(avp(258, 4)).result == 5010

    for _ in range(20):
        gone = connect(rig)
        gone.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        gone.send(message(CER, gone.capabilities(avp(258, 4)), flags=0x80, application=0))
        gone.connection.close()
    time.sleep(0.3)
    assert connect(rig).call(avp(258, 4)).result == 5010
    listener.listen()
    while select.select([listener], [], [], 0)[0]:
        listener.accept()[0].close()  # It lost an election to one of those.
    rig.accept(listener).open().push(PIR, "s")


@pytest.mark.parametrize("old_connection", ["is silent", "is reset"])
def test_a_caller_that_is_back_after_a_crash_is_let_in(rig, old_connection):
    rig.launch(diameter={"peers": [CALLER], "listen": LISTEN})
    old = connect(rig)
    assert old.call().result == 2001
    old.push(PIR, "s", rule("call", CALL))
    old.silent = True

    new = connect(rig)
    new.reader.start()
    new.send(message(CER, new.capabilities(), flags=0x80, application=0))
    old.next(DWR)
    old.send(message(DWR, old.origin, flags=0x80, application=0))  # It was still on its way.
    if old_connection == "is reset":
        old.close()
    assert new.next(timeout=5).result == 2001
    new.push(RAR, "s", rule("call", CALL))
    assert old.closed.wait(PATIENCE)
    eventually(lambda: peer(rig)["open"])


def test_a_second_caller_does_not_displace_a_live_connection(rig):
    rig.launch(diameter={"peers": [CALLER], "listen": LISTEN})
    first = connect(rig)
    assert first.call().result == 2001
    assert connect(rig).call().result == 5012
    first.silent = True
    second = connect(rig)
    threading.Timer(2, first.push, (PIR, "slow")).start()
    assert second.call().result == 5012, "any message shows that it is alive"
    assert connect(rig, identity="stranger.example.net").call().result == 3010
    first.push(PIR, "s")


def test_a_caller_may_come_and_go_at_any_pace_while_its_status_is_read(rig):
    rig.launch(diameter={"peers": [CALLER], "listen": LISTEN})
    for number in range(60):
        pdpe = connect(rig, identity="PDPE.example.net" if number % 3 else "pdpe.example.net")
        assert pdpe.call().result == 2001
        pdpe.push(PIR, str(number))
        if number % 2:
            pdpe.send(pdpe.dpr())
            assert pdpe.next().command == DPR
        pdpe.close()
        assert peer(rig)["identity"] == "pdpe.example.net"


def test_a_first_message_that_is_no_cer_only_costs_the_connection(rig):
    rig.launch(diameter={"peers": [CALLER], "listen": LISTEN})
    broken = avp(284, b"\0\0\1\x18\x40\0\0\x04")
    for flags in 0xC0, 0x40:
        pdpe = connect(rig)
        pdpe.reader.start()
        pdpe.send(message(RAR, broken, avp(268, b"\x07"), flags=flags, application=0))
        assert pdpe.closed.wait(PATIENCE)
    assert connect(rig).call().result == 2001


def test_a_peer_that_does_not_read_delays_no_other_and_loses_no_answer(rig):
    listener = rig.listen()
    rig.launch(diameter={"peers": [rig.peer(rig.listener), rig.peer(listener, "slow.example.net")]})
    quick, slow = rig.accept().open(), rig.accept(listener, identity="slow.example.net")
    slow.send(Received(slow.connection.recv(65536)).answer(avp(268, 2001), slow.capabilities()))
    request, sent = slow.request(PIR, "slow", avp(25, "x" * 7000)), 0
    slow.connection.settimeout(1.5)  # freeDiameter alone hangs up after 1 s.
    with pytest.raises(socket.timeout):
        while sent < 100_000_000:
            sent += slow.connection.send(request[sent % len(request) :])

    quick.push(PIR, "quick")
    quick.push(RAR, "quick")
    quick.next(CCR)

    slow.connection.settimeout(None)
    slow.reader.start()
    slow.send(request[sent % len(request) :])
    assert {slow.next().result for _ in range(sent // len(request) + 1)} <= {2001, 3004}
    assert not slow.closed.is_set()


def launch_with(rig, monkeypatch, library, **sections):
    """Preloads it into the daemon alone. Returns the connection that the daemon makes."""
    with monkeypatch.context() as patch:
        patch.setenv("LD_PRELOAD", str(BIN / library))
        patch.setenv("ASAN_OPTIONS", "verify_asan_link_order=0", prepend=":")
        rig.launch(**sections)
    pdpe = rig.accept()
    assert library in Path(f"/proc/{rig.process.pid}/maps").read_text()
    return pdpe


def test_a_cea_that_comes_before_the_peer_is_ready_for_it_is_not_lost(rig, monkeypatch):
    launch_with(rig, monkeypatch, "libslow_adoption.so").open()
    eventually(lambda: peer(rig)["open"], patience=5)


def test_a_step_of_the_wall_clock_moves_no_timer(rig, monkeypatch):
    step = rig.cleanup.enter_context((rig.folder / "step").open("wb", buffering=0))

    def step_to(seconds):
        step.seek(0)
        step.write(struct.pack("q", seconds))

    step_to(0)
    monkeypatch.setenv("CLOCK_STEP", step.name)
    pdpe = launch_with(rig, monkeypatch, "libstepped_clock.so", diameter={"watchdog": "6s"})
    pdpe.reader.start()
    cer = pdpe.next(CER)
    step_to(3600)
    assert not pdpe.closed.wait(0.3), "the wait for the CEA goes on"
    pdpe.send(cer.answer(avp(268, 2001), pdpe.capabilities()))
    pdpe.push(PIR, "s")

    step_to(7200)
    assert not pdpe.closed.wait(0.5) and pdpe.inbox[DWR].empty()
    step_to(-3600)
    pdpe.next(DWR)
    pdpe.close()
    eventually(lambda: not peer(rig)["open"])
    step_to(-7200)
    rig.accept().open().push(PIR, "t")


def test_a_dwa_with_another_origin_state_id_starts_a_new_connection(rig):
    rig.start().close()
    second = rig.accept()
    second.silent = True
    second.open(RW_SUPPORT + avp(278, 7))
    second.send(dwa(second, second.next(DWR), avp(278, 8)))
    assert second.closed.wait(PATIENCE)
    rig.accept().open(RW_SUPPORT + avp(278, 8))
    eventually(lambda: peer(rig)["origin_state_id"] == 8)


@pytest.mark.parametrize(
    "support, origin, role, applications",
    [
        (RW_SUPPORT, "pdpe", "PD-PE", "rw"),
        (RW_SUPPORT, "behind", "proxy", "rw"),
        (RW_SUPPORT + avp(258, 0xFFFFFFFF), "pdpe", "proxy", "rw"),
        (avp(258, 0xFFFFFFFF), "behind", "relay", "rw"),
        (avp(258, 4), "pdpe", "PD-PE", "rw (not offered)"),
    ],
    ids=["a server", "it passes on", "it relays too", "a relay", "without Rw"],
)
def test_peers_are_listed_with_role_and_applications(rig, support, origin, role, applications):
    rig.launch()
    pdpe = rig.accept().open(support)
    pdpe.origin = avp(264, f"{origin}.example.net") + avp(296, "example.net")
    pdpe.push(PIR, "s", avp(271, 1))
    row = rig.run_ctl("peers").stdout.splitlines()[1].split(maxsplit=5)
    assert (row[3], row[5]) == (role, applications)
    status = peer(rig)
    assert (status["relay"], status["proxy"]) == (role == "relay", role == "proxy")
    assert status["applications"] == ["rw"]
    assert status["offered"] == (["rw"] if applications == "rw" else [])
