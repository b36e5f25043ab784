"""Kamailio as the proxy, and SIPp as the phones."""

import os
import shutil
import socket
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

from .network import SERVER, SUBSCRIBER, Namespace, Network
from .traffic import RtpEnd

FILES = Path(__file__).resolve().parent / "sip"
KAMAILIO = Path(__file__).resolve().parents[2] / "build" / "kamailio"
GATEWAY_RX, PROXY_RX = "203.0.113.1", "203.0.113.2"
PATIENCE = 30


def wait_for(what: str, has_happened: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE
    while not has_happened():
        if time.monotonic() > deadline:
            raise RuntimeError(f"waited {PATIENCE} s for {what}")
        time.sleep(0.05)


def add_addresses(network: Network) -> None:
    # Without IPv6 the hosts send nothing unasked, so every drop is one of our packets.
    network.subscriber.ip(f"address add {SUBSCRIBER}/24 dev sub0")
    network.server.ip(f"address add {SERVER}/24 dev net0")
    # Diameter has a wire of its own, since the gateway's ports have no addresses.
    network.gateway.ip(
        f"link add rx0 type veth peer rx0 netns {network.server.path}",
        f"address add {GATEWAY_RX}/30 dev rx0",
        "link set rx0 up",
    )
    network.server.ip(f"address add {PROXY_RX}/30 dev rx0", "link set rx0 up")


def start_kamailio(host: Namespace, folder: Path) -> None:
    if not KAMAILIO.exists() or not shutil.which("sipp"):
        raise RuntimeError("Kamailio or SIPp is missing; run scripts/install-packages call")
    hosts = folder / "hosts"
    hosts.write_text(f"{GATEWAY_RX} pepe.example.net\n{PROXY_RX} pcscf.example.net\n")
    # It leaves FIFOs in /tmp, whose names clash between PID namespaces, so it gets a /tmp of its
    # own. That may hide the checkout, so every path starts from the working directory.
    mounts = 'mount -n --bind "$0" /etc/hosts && mount -n -t tmpfs tmpfs /tmp && exec "$@"'
    root = os.path.relpath(KAMAILIO, FILES)
    libraries = f"{root}/usr/lib/x86_64-linux-gnu/kamailio"
    with (folder / "kamailio.log").open("w") as log:
        host.start(
            # In a PID namespace, its workers die with it.
            *("unshare", "--pid", "--kill-child", "--mount", "sh", "-c", mounts, hosts),
            *(f"{root}/usr/sbin/kamailio", "-DD", "-E", "-f", "/proc/self/cwd/kamailio.cfg"),
            *("-L", f"{libraries}/modules", "-Y", "/tmp", "-w", "."),
            cwd=FILES,
            env={**os.environ, "LD_LIBRARY_PATH": libraries},
            stdout=log,
            stderr=log,
        )


class Phone:
    """SIPp signals one call. The RTP port in its SDP is ours, so that each packet is counted."""

    def __init__(self, host: Namespace, address: str, port: int, voice_port: int) -> None:
        self._host = host
        self.sip = (address, port)
        self.rtp = RtpEnd(host, address, voice_port)

    def start(self, scenario: str, call: str, folder: Path, *options: str) -> None:
        self._name, self._call = f"the {scenario} of {call}", call
        self._events = folder / f"{call}-{scenario}.events"
        self._events.touch()
        address, port = self.sip
        self._process = self._host.start(
            *("sipp", "-sf", FILES / f"{scenario}.xml", "-m", "1", "-nostdin"),
            *("-i", address, "-p", str(port), "-ci", "127.0.0.1", "-cid_str", call),
            # A message that Kamailio repeats on a busy machine must not end the call.
            *("-default_behaviors", "none"),
            *("-key", "voice_port", str(self.rtp.end[1])),
            *("-trace_logs", "-log_file", self._events),
            *("-trace_msg", "-message_file", folder / f"{call}-{scenario}.log"),
            *options,
            cwd=folder,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )

    def is_listening(self) -> bool:
        return bool(self._host.run("ss", "-Hlun", "src", "{}:{}".format(*self.sip)))

    def events(self) -> list[str]:
        """What the scenario has logged."""
        return self._events.read_text().splitlines()

    def expect(self, event: str) -> None:
        wait_for(f"'{event}' from {self._name}", lambda: event in self.events())

    def last_event(self) -> str:
        """Waits for the scenario to end."""
        wait_for(f"{self._name} to finish", lambda: self._process.poll() is not None)
        return (self.events() or ["nothing"])[-1]

    def press_button(self) -> None:
        """The scenarios pick up and hang up at an INFO, so that nothing depends on a pause."""
        lines = ("INFO sip:phone SIP/2.0", "To: <sip:phone>", f"Call-ID: {self._call}")
        info = "\r\n".join((*lines, "CSeq: 9 INFO", "", ""))
        with self._host.socket(kind=socket.SOCK_DGRAM) as button:
            button.sendto(info.encode(), self.sip)


class Call:
    """From a phone on the access side, through the proxy, to one on the core side."""

    def __init__(self, network: Network, folder: Path, number: int) -> None:
        self.name = f"call-{number}"
        self.caller = Phone(network.subscriber, SUBSCRIBER, 5060 + number, 4000 + 2 * number)
        self.callee = Phone(network.server, SERVER, 5060 + number, 5000 + 2 * number)
        self.callee.start("callee", self.name, folder)
        wait_for("the callee to listen", self.callee.is_listening)
        callee = "{}:{}".format(*self.callee.sip)
        self.caller.start("caller", self.name, folder, "-key", "callee", callee, f"{SERVER}:5060")
        self.caller.expect("ringing")
