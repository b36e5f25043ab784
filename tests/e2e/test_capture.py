"""rwgatectl capture, read back with tshark."""

import os
import signal
import stat
import subprocess

import pytest

from diameter import ASR, DISABLED, PATIENCE, PIR, gx, rule
from lab.network import BIN
from rig import CALL, R, S, eventually, udp

REPLY = udp((R, 5000), (S, 4000))
SHUT, STRAY = udp(("192.0.2.11", 1)), udp(("192.0.2.99", 1))
NASTY = b"\x1b[2J\n\xff"


@pytest.fixture
def gateway(rig):
    pdpe = rig.start()
    pdpe.push(PIR, "call", rule("voice", CALL))
    pdpe.push(PIR, NASTY, rule(NASTY, "permit in 17 from 192.0.2.11 to any", gx(511, DISABLED)))
    return rig


def begin(rig, *arguments, **options):
    command = [BIN / "rwgatectl", "--socket", rig.control, "capture", *arguments]
    client = rig.network.gateway.start(*command, stderr=subprocess.PIPE, **options)
    assert "capturing" in client.stderr.readline()
    return client


def last_words(client):
    assert client.wait(PATIENCE) == 0
    return client.stderr.read()


def read(*paths, fields=("frame.comment",)):
    """tshark is slow to start, so it gets all files at once: pcapng files can be joined."""
    command = ["tshark", "-nr-", "-Tfields", *(f"-e{field}" for field in fields)]
    joined = b"".join(path.read_bytes() for path in paths)
    done = subprocess.run(command, input=joined, capture_output=True, check=True, timeout=60)
    return done.stdout.decode().splitlines()


def is_free(rig):
    return rig.run_ctl("capture", os.devnull, "--seconds", "0.01").returncode == 0


def test_an_interrupt_leaves_a_whole_file_with_every_verdict(gateway):
    path = gateway.folder / "all.pcapng"
    client = begin(gateway, "-w", path)
    gateway.up(udp(), SHUT, STRAY)
    gateway.down(REPLY)
    # More than one reply holds, and still in the daemon when the signal comes.
    client.send_signal(signal.SIGSTOP)
    gateway.up(*[STRAY] * 600)
    client.send_signal(signal.SIGINT)
    client.send_signal(signal.SIGCONT)
    assert last_words(client) == "604 frame(s) written, 0 missed\n"
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    nasty = r"'\x1b[2J\x0a\xff'"
    assert read(path, fields=("frame.interface_name", "ip.src", "frame.comment")) == [
        f"access\t{S}\tforwarded; rule 'voice' of session 'call'",
        f"access\t192.0.2.11\tdropped as gate_closed; rule {nasty} of session {nasty}",
        "access\t192.0.2.99\tdropped as no_rule",
        f"core\t{R}\tforwarded; rule 'voice' of session 'call'",
        *["access\t192.0.2.99\tdropped as no_rule"] * 600,
    ]


def test_filters_by_session_and_by_reason(gateway):
    cases = [
        (["--session", "call"], [S, S]),
        (["--session", NASTY], ["192.0.2.11"] * 2),
        (["--drop", "no_rule,over_rate"], ["192.0.2.99"] * 2),
        (["--drop", "any"], ["192.0.2.11", "192.0.2.99"]),
    ]
    paths = [gateway.folder / f"{number}.pcapng" for number in range(len(cases))]
    for path, (options, _) in zip(paths, cases):
        client = begin(gateway, path, "--count", "2", *options)
        gateway.up(*[udp(), SHUT, STRAY] * 3)
        assert last_words(client).startswith("2 frame(s)")
    assert read(*paths, fields=["ip.src"]) == [source for _, seen in cases for source in seen]


def test_it_ends_with_its_session_or_its_reader(gateway):
    client = begin(gateway, os.devnull, "--session", "call")
    gateway.pdpe.push(ASR, "call")
    assert last_words(client).startswith("the session has ended")

    client = begin(gateway, "-", stdout=subprocess.PIPE)
    client.stdout.close()
    assert last_words(client) == ""
    assert is_free(gateway)


def test_a_frame_is_not_ascribed_to_the_successor_of_its_rule(gateway):
    number = gateway.command("capture")["capture"]
    gateway.up(udp())
    gateway.pdpe.push(ASR, "call")
    gateway.pdpe.push(PIR, "next", rule("other", CALL))
    gateway.up(udp())
    frames = gateway.command("capture_next", capture=number)["frames"]
    assert [frame["comment"] for frame in frames] == [
        "forwarded; a rule that has ended",
        "forwarded; rule 'other' of session 'next'",
    ]


def test_a_refusal_is_clear_and_holds_nothing(gateway):
    kept = gateway.folder / "kept"
    kept.write_text("an earlier capture")
    for arguments, words in (
        ([kept, "--session", "none"], "rwgatectl: there is no session 'none'"),
        ([kept, "--drop", "x"], "expected one of no_rule, gate_closed"),
        ([gateway.folder / "no" / "file"], "No such file"),
        (["/dev/full"], "No space left"),
    ):
        done = gateway.run_ctl("capture", *arguments)
        assert done.returncode == 1 and words in done.stderr
    assert kept.read_text() == "an earlier capture"
    master, terminal = os.openpty()
    with open(master), open(terminal) as screen:
        command = [BIN / "rwgatectl", "--socket", gateway.control, "capture", "-"]
        done = subprocess.run(command, stdout=screen, stderr=subprocess.PIPE, timeout=60)
    assert b"not for a terminal" in done.stderr
    assert is_free(gateway)


def test_a_killed_client_frees_the_capture_and_a_stalled_reader_does_not(gateway, make_rig):
    other = make_rig()
    other.start()
    stalled = begin(other, "-", stdout=subprocess.PIPE)
    other.up(*[udp(size=1400)] * 200)

    begin(gateway, os.devnull).kill()
    eventually(lambda: is_free(gateway))

    assert "another capture is running" in other.run_ctl("capture", os.devnull).stderr
    stalled.send_signal(signal.SIGINT)
    assert last_words(stalled) == ""
    assert is_free(other)
