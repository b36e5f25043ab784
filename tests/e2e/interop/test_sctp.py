"""A real SCTP association. User-mode Linux supplies the protocol, which the host may lack."""

import contextlib
import json
import os
import shlex
import signal
import subprocess
import sys

from interop.avps import ACTIVE, UPDATE, place, reports
from interop.sctp_guest import ADDRESSES
from lab.network import BIN, Namespace

# The guest sees the host's files read-only, and can write to `out` alone.
INIT = """#!/bin/sh
export PATH=/usr/sbin:/usr/bin HOME=/run PYTHONPATH={path} RWGATE_BIN={bin}
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t tmpfs tmpfs /run
mount -t hostfs -o {out} hostfs {out}
{python} -B -m interop.sctp_guest {beams} {out}/seen.json
sync
echo o >/proc/sysrq-trigger
sleep 60
"""


def run_guest(folder, beams):
    out, init, console = folder / "out", folder / "init", folder / "console"
    out.mkdir()
    values = {"path": ":".join(sys.path), "bin": BIN.resolve(), "python": sys.executable}
    values |= {"out": out, "beams": beams}
    init.write_text(INIT.format(**{key: shlex.quote(str(value)) for key, value in values.items()}))
    init.chmod(0o755)
    boot = "linux.uml mem=1G root=/dev/root rootfstype=hostfs ro quiet con=null con0=null,fd:1"
    preload = f"LD_PRELOAD={BIN.resolve() / 'libuml-registers.so'}"
    with contextlib.ExitStack() as cleanup, console.open("w") as log:
        cleanup.callback(lambda: print(console.read_text(errors="replace")))
        streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
        guest = Namespace(cleanup).start(
            "env", preload, *boot.split(), f"init={init}", f"uml_dir={folder}", **streams
        )
        try:
            guest.wait(300)
        finally:
            # Each process of the guest is one of the host, in the kernel's process group.
            with contextlib.suppress(ProcessLookupError):
                os.killpg(guest.pid, signal.SIGKILL)
    return json.loads((out / "seen.json").read_text())


def test_a_multi_homed_association_carries_a_request_and_a_ccr(tmp_path, beams):
    seen = run_guest(tmp_path, beams)
    assert seen["faults"] == []
    assert seen["pia"]["Result-Code"] == 2001
    assert (place(seen["ccr"]), reports(seen["ccr"])) == ((UPDATE, 1), {"call": (ACTIVE, None)})
    assert seen["exit"] == 0

    assert seen["tcp"] == []
    # One association, listed once for each end, as "... local addresses <-> remote addresses ...".
    assert len(seen["associations"]) == 2
    for line in seen["associations"]:
        for end in line.replace("*", "").split("<->"):
            assert set(ADDRESSES) <= set(end.split())
