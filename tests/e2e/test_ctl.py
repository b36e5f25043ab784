"""rwgatectl's listings, top, and the commands for one session."""

import json
import os
import select
import signal
import socket
import subprocess
import termios

from bindings import LATCH, binding, outputs
from diameter import CCR, PATIENCE, PIR, avp, numbers, rule, values
from lab.network import BIN
from rig import CALL, R, S, eventually, udp

POOLS = {
    "access": {"addresses": ["192.0.2.100"], "ports": "20000-29999"},
    "core": {"addresses": ["192.0.2.101"], "ports": "20000-29999"},
}


def ids(rig, *options):
    return [session["id"] for session in rig.ctl("sessions", *options)]


def rows(rig, *arguments):
    return [line.split() for line in rig.run_ctl(*arguments).stdout.splitlines()]


def watch(rig, marker, *options, is_terminal=False):
    """What top shows of a call, up to a screen that has `marker`."""
    reader, writer = os.openpty() if is_terminal else os.pipe()
    if is_terminal:
        termios.tcsetwinsize(writer, (24, 70))
    command = [BIN / "rwgatectl", "--socket", rig.control, "top", "--seconds=0.02", *options]
    client = rig.network.gateway.start(*command, stdout=writer)
    shown = bytearray()

    def has_shown(wanted):
        while select.select([reader], [], [], 0)[0]:
            shown.extend(os.read(reader, 65536))
        return wanted in shown

    eventually(lambda: rig.up(udp((S, 1)), udp()) and has_shown(marker))
    client.send_signal(signal.SIGINT)
    client.wait(PATIENCE)
    os.write(writer, b"THE END")
    eventually(lambda: has_shown(b"THE END"))
    os.close(reader)
    os.close(writer)
    return shown.decode().removesuffix("THE END")


def test_a_program_can_be_interrupted_though_the_tests_run_in_the_background(rig):
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        program = rig.network.gateway.start("sleep", "60")
    finally:
        signal.signal(signal.SIGINT, before)
    program.send_signal(signal.SIGINT)
    assert program.wait(PATIENCE) == -signal.SIGINT


def test_peers_ports_bindings_and_one_session(rig):
    pdpe = rig.start(napt=POOLS)
    assert (rig.ctl("sessions"), rig.ctl("bindings")) == ([], [])
    assert rows(rig, "peers")[1][:4] == ["pdpe.example.net", "example.net", "open", "PD-PE"]
    assert [row[:6] for row in rows(rig, "ports")[1:]] == [
        ["access", "interface", "acc0", "-", "up", "1500"],
        ["core", "interface", "core0", "-", "up", "1500"],
    ]
    pdpe.push(PIR, "plain", rule("a", "permit both ip from 192.0.2.11 to any"))
    relay = rule("voice", CALL, binding((S, 4000), (R, 5000)), LATCH)
    core, access = outputs(pdpe.push(PIR, "call", avp(1, "alice"), relay))
    assert len(rig.up(udp(("192.0.2.77", 61000), access))) == 1
    assert rows(rig, "bindings")[1:] == [
        ["call", "voice", f"{S}:4000", f"{core[0]}:{core[1]}", "192.0.2.77:61000"],
        ["call", "voice", f"{R}:5000", f"{access[0]}:{access[1]}", "-"],
    ]
    assert ids(rig, "--address", core[0]) == ["call"]
    shown = rig.run_ctl("session", "show", "call").stdout
    for words in ("user        alice", "latched onto 192.0.2.77:61000", "passed 1 packet(s), 100B"):
        assert words in shown

    assert rig.run_ctl("session", "release", "call").stdout == "call: ended\n"
    ccr = pdpe.next(CCR)
    assert (values(ccr.body, 263), numbers(ccr.body, 416)) == ([b"call"], [3])
    assert numbers(ccr.body, 295) == [4]  # Termination-Cause ADMINISTRATIVE.
    assert rig.up(udp(("192.0.2.77", 61000), access)) == []
    for command in ("show", "release"):
        done = rig.run_ctl("session", command, "call")
        assert (done.returncode, done.stderr) == (1, "rwgatectl: there is no session 'call'\n")


def test_a_search_goes_on_through_pages_that_hold_nothing(rig):
    pdpe = rig.start(store={"enabled": False})
    count = 2500

    def request(number):
        address = f"10.0.{number // 256}.{number % 256}"
        own = avp(1, f"user{number}"), avp(8, socket.inet_aton(address))
        flow = rule("a", f"permit both ip from {address} to any")
        return pdpe.request(PIR, f"s{number:04}", *own, flow)

    pdpe.send(*map(request, range(count)))
    assert {pdpe.next().result for _ in range(count)} == {2001}
    first = rig.command("sessions", user="user2499")
    assert first["sessions"] == [] and "cursor" in first
    assert ids(rig, "--user", "user2499") == ["s2499"]
    assert ids(rig, "--id", "s0007") == ids(rig, "--address", "10.0.0.7") == ["s0007"]
    assert ids(rig, "--address", "10.0.1.0/24") == [f"s{number:04}" for number in range(256, 512)]
    assert ids(rig, "--id", "s000") == ids(rig, "--id", "s0007", "--user", "user8") == []
    assert ids(rig, "--address", "::/0") == []
    table = rows(rig, "sessions", "--address", "10.0.0.0/23")
    assert len(table) == 1 + 2 * 512 and [row[0] for row in table].count("SESSION") == 1
    assert "not an address" in rig.run_ctl("sessions", "--address", "alice").stderr


def test_hostile_names_stay_text_and_can_be_given_back(rig):
    stem = b"\x1b]0;x\x07\nerror: forged\xc2\x9b"
    printed = r"\x1b]0;x\x07\x0aerror: forged\xc2\x9b"
    pdpe = rig.start(napt=POOLS, log_level="debug")
    pdpe.push(PIR, stem + b"\xff", avp(1, stem), rule(stem + b"\xfe", CALL, binding((S, 4000))))
    pdpe.push(PIR, stem + b"\xfe\\x0a")
    names = [printed + r"\xfe\x5cx0a", printed + r"\xff"]
    assert [session["escaped_id"] for session in rig.ctl("sessions")] == names
    assert len(ids(rig, "--user", stem)) == len(ids(rig, "--user", printed)) == 1

    texts = [watch(rig, b"forged"), watch(rig, b"forged", "--json")]
    for arguments in (
        ["sessions"],
        ["bindings"],
        ["session", "show", names[1]],
        ["session", "show", stem + b"\xff"],
        ["explain", "in", "udp", f"{S}:4000", f"{R}:5000"],
    ):
        texts += [rig.run_ctl(*arguments).stdout, rig.run_ctl(*arguments, "--json").stdout]
        assert names[1] in texts[-2]
    texts += [rig.run_ctl("session", "release", name).stdout for name in names]
    assert ids(rig) == []
    for text in (*texts, rig.log):
        assert "forged" in text and "\nerror" not in text
        assert text.replace("\n", "").isprintable() and text.isascii()


def test_one_long_name_does_not_widen_the_other_rows(rig):
    pdpe = rig.start()
    for name in ("a" * 1000, "b"):
        pdpe.push(PIR, name, rule("a", CALL))
    assert len(rig.run_ctl("sessions").stdout.splitlines()[-1]) < 80


def test_top_shows_what_moves_and_fits_the_terminal(rig):
    pdpe = rig.start()
    pdpe.push(PIR, "call" * 20, rule("voice", CALL), rule("idle", "permit in 6 from any to any"))
    screens = [json.loads(line) for line in watch(rig, b"voice", "--json").splitlines()]
    assert {each["rule"] for screen in screens for each in screen["rules"]} == {"voice"}
    assert "/s no_rule" in watch(rig, b"no_rule")
    shown = watch(rig, b"voice  call", is_terminal=True)
    assert shown.startswith("\x1b[H\x1b[2J") and ">\r\n" in shown
    assert max(map(len, shown.splitlines())) == 70
    assert rig.run_ctl("top", "-n2", "--seconds=0.01").stdout.count("1 session(s)") == 2


def test_mistakes_on_the_command_line_are_named(rig):
    rig.start()
    bare, unknown = rig.run_ctl(), rig.run_ctl("sesions")
    assert bare.returncode != 0 and "Subcommands:" in bare.stderr
    assert unknown.returncode != 0 and "sesions" in unknown.stderr
    assert "not valid UTF-8" in rig.run_ctl("sessions", "--address", b"\xff").stderr
    with open("/dev/full", "w") as full:
        command = [BIN / "rwgatectl", "--socket", rig.control, "status"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, timeout=60)
    assert done.returncode == 1 and b"No space left" in done.stderr
