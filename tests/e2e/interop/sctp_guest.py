"""Runs inside user-mode Linux for test_sctp.py, and writes down what it sees."""

import contextlib
import ctypes
import json
import os
import subprocess
import sys
from pathlib import Path

from interop.avps import SYNCHRONIZATION, call, triggers
from interop.peer import GATEWAY, REALM, ErlangPdpe
from lab.network import BIN
from rig import eventually

ADDRESSES = ["127.0.0.1", "127.0.0.2"]
PATIENCE = 60


def load_module(name):
    """Debian keeps these modules where modprobe does not look, and kmod may be absent."""
    folder = Path("/usr/lib/uml/modules") / os.uname().release
    needs = dict(line.split(":") for line in (folder / "modules.dep").read_text().splitlines())
    libc = ctypes.CDLL(None, use_errno=True)
    for module in [*reversed(needs[name].split()), name]:
        image = (folder / module).read_bytes()
        if libc.init_module(image, ctypes.c_ulong(len(image)), b"") != 0:
            raise OSError(ctypes.get_errno(), f"cannot load {module}")


def observe(start, beams):
    pdpe = ErlangPdpe(start, beams, patience=PATIENCE)
    peer = pdpe.listen(*ADDRESSES, protocol="sctp")
    # SCTP must be what the gateway uses when nothing else is said.
    del peer["transport"]
    settings = {
        "diameter": {"identity": GATEWAY, "realm": REALM, "peers": [peer]},
        "ports": {"access": {"vdev": "net_null0,no-rx=1"}, "core": {"vdev": "net_null1,no-rx=1"}},
        "dataplane": {"busy_poll": False},
        "limits": {"sessions": 100, "rules": 100, "filter_entries": 1000},
        "ccr": {"timeout": "1min"},
        "state_dir": "/run",
        "control_socket": "/run/control",
    }
    Path("/run/rwgate.yaml").write_text(json.dumps(settings))
    gateway = start(BIN / "rwgated", "-c", "/run/rwgate.yaml")
    pdpe.wait("up")
    seen = {"pia": pdpe.ask("PIR", "s", call())}
    seen["associations"] = Path("/proc/net/sctp/assocs").read_text().splitlines()[1:]
    seen["tcp"] = Path("/proc/net/tcp").read_text().splitlines()[1:]
    pdpe.push("RAR", "s", triggers(SYNCHRONIZATION))
    seen["ccr"] = pdpe.ccr()
    gateway.terminate()
    seen["exit"] = gateway.wait(PATIENCE)
    eventually(lambda: pdpe.received("DPR"), PATIENCE)
    return seen | {"cer": pdpe.received("CER")[0], "faults": pdpe.faults()}


def main(beams, result):
    load_module("kernel/net/sctp/sctp.ko")
    # The default needs a hash module, without which listening fails.
    Path("/proc/sys/net/sctp/cookie_hmac_alg").write_text("none")
    commands = f"link set lo up\naddress add {ADDRESSES[1]}/8 dev lo\n"
    subprocess.run(["ip", "-batch", "-"], input=commands, text=True, check=True)
    with contextlib.ExitStack() as cleanup:

        def start(*command, **options):
            process = subprocess.Popen(command, text=True, **options)
            cleanup.callback(process.kill)
            return process

        Path(result).write_text(json.dumps(observe(start, beams)))


if __name__ == "__main__":
    main(*sys.argv[1:])
