"""rwgatectl, rwgate-pdpe and the demo, as a user runs them."""

import signal
import socket
import stat
import subprocess
import sys
from pathlib import Path

from diameter import PIR, rule
from lab.network import BIN
from rig import CALL, eventually

SCRIPTS = Path(__file__).resolve().parents[2] / "scripts"
DEMO = [sys.executable, "-B", "-u", "-m", "lab.demo"]


def test_a_long_listing_has_every_session_once(rig):
    pdpe = rig.start()
    names = [b"\xff%04d" % number for number in range(500)]
    pdpe.send(*(pdpe.request(PIR, name, rule("a", CALL)) for name in names))
    assert {pdpe.next().result for _ in names} == {2001}
    assert [entry["id"][1:] for entry in rig.ctl("sessions")] == [n[1:].decode() for n in names]


def test_a_peers_text_stays_text(rig):
    nasty = "\x1b[2J\nerror: forged\x9b"
    pdpe = rig.start()
    pdpe.push(PIR, nasty, rule(nasty, CALL))
    assert pdpe.ask(PIR, "x" + nasty, rule(nasty, nasty)).result == 5004
    assert rig.ctl("sessions")[0]["id"] == nasty
    for output in (
        rig.run_ctl("sessions").stdout,
        rig.run_ctl("sessions", "--json").stdout,
        rig.log,
    ):
        assert "forged" in output and "\nerror" not in output
        assert output.replace("\n", "").isprintable() and output.isascii()


def test_the_control_socket_is_private_and_survives_bad_clients(rig):
    rig.start()
    assert stat.S_IMODE(rig.control.stat().st_mode) == 0o660
    with socket.socket(socket.AF_UNIX) as deaf, socket.socket(socket.AF_UNIX) as rude:
        deaf.connect(str(rig.control))
        deaf.sendall(b'{"command": "drops"}\n' * 5000)
        rude.connect(str(rig.control))
        rude.settimeout(15)
        for line in (b"\xff", b"[" * 30000, b"7", b'{"command": "sessions", "cursor": "x"}'):
            rude.sendall(line + b"\n")
            assert rude.recv(9999).startswith(b'{"error":"bad request')
        rig.pdpe.push(PIR, "s")
        assert "pdpe.example.net  open" in rig.run_ctl("status").stdout


def test_rwgatectl_says_when_no_daemon_runs(rig):
    done = rig.run_ctl("status")
    assert done.returncode == 1 and f"cannot connect to {rig.control}" in done.stderr


def play(rig, steps):
    scenario = rig.folder / "scenario.yaml"
    scenario.write_text(
        "diameter:\n  identity: pdpe.example.net\n  realm: example.net\n"
        "  listen: {address: 127.0.0.1, transport: tcp}\n"
        "  peers: [{identity: pepe.example.net}]\nsteps:\n" + steps
    )
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    player = rig.network.gateway.start(BIN / "rwgate-pdpe", scenario, **options)
    first = player.stdout.readline()
    peer = {"identity": "pdpe.example.net", "address": "127.0.0.1", "transport": "tcp"}
    rig.launch(diameter={"peers": [peer]})
    return first + player.stdout.read(), player.wait()


def test_the_lab_pdpe_prints_a_refusal_and_fails_on_it(rig):
    output, status = play(rig, "  - {pir: a, install: {name: lonely}}\n  - {pir: b}\n")
    assert status == 1
    assert "PIR a: 5005 missing AVP" in output and "EXPECTED 2001" in output
    assert "Charging-Rule-Name: lonely\n    PCC-Rule-Status: INACTIVE" in output
    assert "PIR b: 2001 success" in output


def test_the_lab_pdpe_points_at_a_mistake_in_a_scenario(rig):
    output, status = play(rig, "  - pir: a\n    install: {name: x, flows: permit up}\n")
    assert status == 78
    assert "scenario.yaml:8: steps[0].install.flows: expected 'in', 'out' or 'both'" in output


def test_the_demo_holds():
    done = subprocess.run(DEMO, cwd=SCRIPTS, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("  ok\n") == 17


def test_the_demo_cleans_up_on_an_interrupt(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    with subprocess.Popen(DEMO, cwd=SCRIPTS, stdout=subprocess.PIPE, text=True) as demo:
        assert "connected" in demo.stdout.readline()
        children = Path(f"/proc/{demo.pid}/task/{demo.pid}/children").read_text().split()
        demo.send_signal(signal.SIGINT)
        assert demo.wait(20) == 130
    assert len(children) >= 2
    eventually(lambda: not any(Path(f"/proc/{child}").exists() for child in children))
    assert list(tmp_path.iterdir()) == []
