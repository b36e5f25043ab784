"""Real SIP calls through Kamailio, and what Kamailio needs of a capabilities exchange."""

import contextlib
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from diameter import CER, GX, Pdpe, avp, message, numbers, values
from rig import eventually

SCRIPTS = Path(__file__).resolve().parents[2] / "scripts"
DEMO = [sys.executable, "-B", "-u", "-m", "lab.call"]
RX = 16777236
HOST_IP_ADDRESS = avp(257, b"\0\1\x7f\0\0\1")


def test_the_call_demo_holds():
    done = subprocess.run(DEMO, cwd=SCRIPTS, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    rows = [re.split("  +", line) for line in done.stdout.splitlines() if line.endswith("  ok")]
    measured = {(stage, traffic): value for stage, traffic, value, *_ in rows}
    none, every = "0 up, 0 down, of 50", "50 up, 50 down, of 50"
    expected = {
        ("ringing", "RTP of call-1"): none,
        ("answered", "RTP of call-1"): every,
        ("answered", "RTP, sent with DSCP 0"): "DSCP 46",
        ("no room", "caller of call-2"): "got 488",
        ("no room", "RTP of call-2"): none,
        ("no room", "RTP of call-1"): every,
        ("after BYE", "RTP of call-1"): none,
        ("room again", "RTP of call-3"): every,
        ("released", "caller of call-3"): "got BYE",
        ("released", "callee of call-3"): "got BYE",
        ("released", "RTP of call-3"): none,
    }
    assert {key: measured.get(key) for key in expected} == expected


def descendants(pid):
    found = []
    with contextlib.suppress(FileNotFoundError, ProcessLookupError):  # It may have just ended.
        for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
            found += [child, *descendants(child)]
    return found


def command_of(pid):
    """Empty once it has ended, even if nobody has reaped it."""
    with contextlib.suppress(FileNotFoundError, ProcessLookupError):
        return os.path.basename(Path(f"/proc/{pid}/cmdline").read_text().partition("\0")[0])
    return ""


def test_a_killed_demo_leaves_no_kamailio_worker(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path_factory.mktemp("t")))
    with subprocess.Popen(DEMO, cwd=SCRIPTS, stdout=subprocess.PIPE, text=True) as demo:
        assert any("rings" in line for line in demo.stdout)
        started = descendants(demo.pid)
        commands = [command_of(pid) for pid in started]
        demo.send_signal(signal.SIGKILL)
    assert commands.count("kamailio") > 1 and commands.count("sipp") == 2
    eventually(lambda: not any(map(command_of, started)))


@pytest.mark.parametrize("address", [HOST_IP_ADDRESS, b""], ids=["with address", "without"])
def test_an_rx_client_is_accepted_and_told_of_rx_in_both_forms(rig, address):
    peer = {"identity": "pcscf.example.net", "applications": ["rx"]}
    rig.launch(diameter={"peers": [peer], "listen": {"address": "127.0.0.1", "transport": "tcp"}})
    connection = rig.network.gateway.socket()
    eventually(lambda: connection.connect_ex(("127.0.0.1", 3868)) == 0)
    client = Pdpe(connection, peer["identity"])
    client.reader.start()
    rest = avp(266, GX), avp(269, "test"), avp(260, avp(266, GX), avp(258, RX))
    client.send(message(CER, client.origin, address, *rest, flags=0x80, application=0))

    cea = client.next()
    assert (cea.command, cea.result) == (CER, 2001)
    assert numbers(cea.body, 258) == [RX]
    groups = [(numbers(group, 266), numbers(group, 258)) for group in values(cea.body, 260)]
    assert groups == [([GX], [RX])]
    eventually(lambda: rig.run_ctl("status").returncode == 0)
    eventually(lambda: rig.ctl("status")["peers"] == [{"identity": peer["identity"], "open": True}])
