"""The systemd unit, and the daemon's side of its protocols."""

import contextlib
import ctypes
import functools
import os
import re
import select
import shutil
import signal
import socket
import subprocess
from pathlib import Path

import pytest

import routed
from diameter import PATIENCE, PIR, rule
from lab.network import BIN
from rig import CALL, eventually

UNITS = Path(__file__).resolve().parents[2] / "systemd"
UNIT = (UNITS / "rwgate.service").read_text()
WATCHDOG = 0.2


def setting(name):
    return re.findall(rf"(?m)^{name}=(.*)", UNIT)


def analyze(*arguments):
    done = subprocess.run(["systemd-analyze", *arguments], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, ""), done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("drop_in", [None, "pci.conf", "af-xdp.conf"])
def test_systemd_finds_no_fault(tmp_path, drop_in):
    unit = tmp_path / "rwgate.service"
    unit.write_text(re.sub(r"(?m)^Exec\w+=", rf"\g<0>{BIN.resolve()}/", UNIT))
    if drop_in:
        (tmp_path / "rwgate.service.d").mkdir()
        shutil.copy(UNITS / drop_in, tmp_path / "rwgate.service.d")
    assert analyze("verify", "--man=no", unit) == ""
    exposure = re.search(r"level for \S+ ([\d.]+)", analyze("security", "--offline=yes", unit))
    assert float(exposure[1]) < (4 if drop_in else 3)


def test_what_needs_the_operator_is_not_restarted(rig):
    [final] = setting("RestartPreventExitStatus")
    assert sorted(final.split()) == ["65", "69", "78"]
    assert rig.launch(limit={}).wait(PATIENCE) == 78
    (rig.folder / "state.db").write_text("not a database" * 500)
    assert rig.launch().wait(PATIENCE) == 65


def test_a_failed_reload_fails_the_units_command(rig):
    rig.start()
    [command] = setting("ExecReload")
    assert rig.run_ctl(*command.split()[1:]).returncode == 0
    (rig.folder / "rwgate.yaml").write_text("nonsense: 1")
    assert rig.run_ctl(*command.split()[1:]).returncode == 1


class Manager:
    """systemd's end of NOTIFY_SOCKET."""

    def __init__(self, rig, monkeypatch, watchdog=None):
        self.socket = rig.cleanup.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        self.socket.bind(str(rig.folder / "notify"))
        monkeypatch.setenv("NOTIFY_SOCKET", str(rig.folder / "notify"))
        if watchdog:
            monkeypatch.setenv("WATCHDOG_USEC", str(int(watchdog * 1e6)))

    def next(self, patience=PATIENCE):
        if select.select([self.socket], [], [], patience)[0]:
            return self.socket.recv(999).decode()

    def rest(self):
        return list(iter(lambda: self.next(0), None))


def test_it_is_ready_with_its_sessions_restored_and_says_when_it_stops(rig, monkeypatch):
    rig.start().push(PIR, "s", rule("call", CALL))
    rig.process.kill()
    rig.process.wait()
    manager = Manager(rig, monkeypatch)
    rig.launch()
    assert manager.next() == "READY=1"
    assert "restored 1 session(s)" in rig.log and rig.ctl("status")["sessions"] == 1
    rig.listener.close()
    rig.process.terminate()
    assert rig.process.wait(60) == 0
    assert manager.rest() == ["STOPPING=1"]


def test_a_failed_start_is_never_ready(rig, monkeypatch):
    manager = Manager(rig, monkeypatch, WATCHDOG)
    rig.network.gateway.ip("link delete core0")
    assert rig.launch().wait(PATIENCE) == 1
    assert manager.rest() == []


@contextlib.contextmanager
def frozen(thread):
    seize, interrupt, detach, any_thread = 0x4206, 0x4207, 17, 0x40000000
    ptrace = ctypes.CDLL(None).ptrace
    assert ptrace(seize, thread, None, None) == 0
    try:
        assert ptrace(interrupt, thread, None, None) == 0
        os.waitpid(thread, any_thread)
        yield
    finally:
        ptrace(detach, thread, None, None)


def test_one_stuck_worker_silences_the_watchdog(rig, monkeypatch):
    manager = Manager(rig, monkeypatch, WATCHDOG)
    rig.launch(dataplane={"workers": 2, "busy_poll": True})
    assert [manager.next() for _ in range(4)] == ["READY=1"] + ["WATCHDOG=1"] * 3
    tasks = Path(f"/proc/{rig.process.pid}/task").iterdir()
    [worker] = (task for task in tasks if (task / "comm").read_text() == "worker-1\n")
    # A worker that has not begun its loop is not yet waited for.
    eventually(lambda: int((worker / "stat").read_text().split()[13]) > 2)
    with frozen(int(worker.name)):
        manager.rest()
        # One ping may have passed the wait already.
        assert None in [manager.next(3 * WATCHDOG) for _ in range(2)]
    assert [manager.next() for _ in range(2)] == ["WATCHDOG=1"] * 2


@pytest.mark.parametrize("is_ours", [True, False])
def test_only_the_journal_gets_levels_in_place_of_times(rig, monkeypatch, is_ours):
    (rig.folder / "log").touch()
    stream = (rig.folder / "log" if is_ours else rig.folder).stat()
    monkeypatch.setenv("JOURNAL_STREAM", f"{stream.st_dev}:{stream.st_ino}")
    rig.start(log_level="debug")
    config = rig.folder / "rwgate.yaml"
    for text in (config.read_text().replace('"1s"', '"2s"'), '"a\\n<0>b": 1'):
        config.write_text(text)
        rig.run_ctl("reload")
    pattern = r"(<\d>)\S" if is_ours else r"\d{4}-\d\d-\d\dT[\d:.+-]+ (\w+): "
    levels = {re.match(pattern, line)[1] for line in rig.log.splitlines()}
    expected = "<7> <6> <4> <3>" if is_ours else "debug info warning error"
    assert levels == set(expected.split())


def test_a_flood_of_log_lines_is_cut_short_and_counted(rig):
    rig.start()
    client = rig.cleanup.enter_context(socket.socket(socket.AF_UNIX))
    client.settimeout(PATIENCE)
    client.connect(str(rig.control))
    replies = rig.cleanup.enter_context(client.makefile())

    def flood():
        client.sendall(b'{"command": "reload"}\n' * 150)
        assert all(replies.readline() for _ in range(150))
        return "log lines were left out" in rig.log

    eventually(flood)
    assert rig.log.index("too many log lines") < rig.log.index("log lines were left out")


@functools.cache
def system_calls(name):
    if not name.startswith("@"):
        return {name}
    members = re.findall(r"(?m)^ +([@\w-]+)$", analyze("syscall-filter", "--no-pager", name))
    return set().union(*map(system_calls, members))


def test_the_sandbox_allows_all_that_a_router_does(rig, monkeypatch):
    allowed = set()
    for line in setting("SystemCallFilter"):
        calls = set().union(*map(system_calls, line.lstrip("~").split()))
        allowed = allowed - calls if line.startswith("~") else allowed | calls

    trace, start = rig.folder / "trace", rig.network.gateway.start
    strace = "strace", "--daemonize", "--follow-forks", "--output", trace
    monkeypatch.setattr(rig.network.gateway, "start", lambda *c, **o: start(*strace, *c, **o))
    monkeypatch.setenv("ASAN_OPTIONS", "detect_leaks=0")  # That cannot work under a tracer.
    Manager(rig, monkeypatch)
    routed.start(rig, routed.EVERYTHING, metrics={})
    assert routed.Flow(rig, routed.V4.subscriber, routed.V4.remote).fate() == "arrived"
    rig.network.gateway.run("curl", "-sf", "--noproxy", "*", "http://127.0.0.1:9868/metrics")
    rig.ctl("reload")
    rig.pdpe.connection.shutdown(socket.SHUT_RDWR)
    rig.listener.close()
    rig.process.send_signal(signal.SIGTERM)
    assert rig.process.wait(60) == 0
    eventually(lambda: re.search(rf"(?m)^{rig.process.pid} +\+\+\+ exited", trace.read_text()))

    text = trace.read_text()
    called = set(re.findall(r"(?m)^\d+ +(\w+)\(", text))
    # These may fail: DPDK's virtio driver tries iopl when it loads, and SQLite fchown as root.
    assert "capset" in called and called - allowed - {"iopl", "fchown"} == set()
    [families] = setting("RestrictAddressFamilies")
    assert set(re.findall(r"socket\((AF_\w+)", text)) <= set(families.split())
    assert "PROT_WRITE|PROT_EXEC" not in text and not re.search(r"mprotect\(.*PROT_EXEC", text)
