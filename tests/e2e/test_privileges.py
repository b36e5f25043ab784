"""The daemon keeps only the rights that its ports need, and shares its files with few."""

import json
import os
import shutil
import signal
import stat
from pathlib import Path

from diameter import PIR, rule
from lab.network import BIN
from load import meet, stop
from rig import CALL, udp

NET_ADMIN, NET_RAW = 1 << 12, 1 << 13
NOBODY = 65534


def rights_of_threads(rig):
    """Each distinct set of rights that a thread has."""
    paths = list(Path(f"/proc/{rig.process.pid}/task").glob("*/status"))
    assert len(paths) > 3
    found = []
    for path in paths:
        try:
            fields = dict(line.split(":", 1) for line in path.read_text().splitlines())
        except (FileNotFoundError, ProcessLookupError):
            continue  # The thread that read the CEA has ended.
        rights = {k: int(v, 16) for k, v in fields.items() if k.startswith(("Cap", "NoNewPrivs"))}
        if rights not in found:
            found.append(rights)
    return found


def only(capabilities):
    kept = dict.fromkeys(("CapPrm", "CapEff", "CapBnd"), capabilities)
    return {**kept, "CapInh": 0, "CapAmb": 0, "NoNewPrivs": 1}


def test_every_thread_has_only_what_kernel_interfaces_need(rig):
    rig.start(dataplane={"workers": 2}).push(PIR, "s", rule("call", CALL))
    assert rights_of_threads(rig) == [only(NET_RAW | NET_ADMIN)]
    assert rig.up(udp()) == [udp()]


def test_ports_that_need_no_capability_leave_none(rig):
    rig.start(ports={"access": {"vdev": "net_ring0"}, "core": {"vdev": "net_ring1"}})
    assert rights_of_threads(rig) == [only(0)]


def test_the_socket_and_the_store_are_closed_to_others_whatever_the_umask(rig):
    before = os.umask(0)
    try:
        rig.start().push(PIR, "s")
    finally:
        os.umask(before)
    modes = {path.name: stat.S_IMODE(path.stat().st_mode) for path in rig.folder.iterdir()}
    assert (modes["control"], modes["state.db"], modes["state.db-wal"]) == (0o660, 0o600, 0o600)
    ours = {"log", "rwgate.yaml"}
    assert [name for name, mode in modes.items() if mode & 0o002 and name not in ours] == []


def test_an_unprivileged_user_needs_only_cap_net_raw(rig):
    # The build folder may be closed to that user.
    program = shutil.copy(BIN / "rwgated", rig.folder)
    os.chown(rig.folder, NOBODY, NOBODY)

    def start():
        node = {"identity": "pepe.example.net", "realm": "example.net"}
        settings = {
            "diameter": {**node, "peers": [rig.peer(rig.listener)]},
            "ports": {"access": {"interface": "acc0"}, "core": {"interface": "core0"}},
            "state_dir": str(rig.folder),
            "control_socket": str(rig.control),
        }
        config = rig.folder / "rwgate.yaml"
        config.write_text(json.dumps(settings))
        config.chmod(0o644)
        user = f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups"
        rights = "--inh-caps=-all,+net_raw", "--ambient-caps=+net_raw", "--pdeathsig=KILL"
        with (rig.folder / "log").open("a") as log:
            command = "setpriv", *user, *rights, program, "-c", config
            rig.process = rig.network.gateway.start(*command, stderr=log, cwd="/", env=environment)
        return meet(rig)

    environment = {"PATH": os.environ["PATH"]}
    start().push(PIR, "s", rule("call", CALL))
    [rights] = rights_of_threads(rig)
    assert (rights["CapPrm"], rights["CapEff"], rights["CapAmb"]) == (NET_RAW, NET_RAW, 0)
    assert rights["NoNewPrivs"] == 1 and rig.control.stat().st_uid == NOBODY
    stop(rig)
    start()
    assert rig.up(udp(), udp(("192.0.2.11", 1))) == [udp()]
    stop(rig, signal.SIGTERM)
