"""Three network namespaces in a row.

    subscriber [sub0] ---- [acc0] gateway [core0] ---- [net0] network

They have no names and live only as long as this process and its children, so nothing is left to
clean up, however it ends.
"""

import contextlib
import ctypes
import os
import signal
import socket
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any

BIN = Path(os.environ.get("RWGATE_BIN", Path(__file__).resolve().parents[2] / "build" / "bin"))
SUBSCRIBER, SERVER = "192.0.2.10", "192.0.2.200"
SUBSCRIBER6, SERVER6 = "2001:db8::10", "2001:db8::200"
SUBSCRIBER_MAC, SERVER_MAC = "02:00:00:00:00:10", "02:00:00:00:02:00"
# In routed mode the core side is a network of its own.
REMOTE, REMOTE6 = "198.51.100.7", "2001:db8:2::7"
ACCESS_GATEWAY, ACCESS_GATEWAY6 = "192.0.2.1", "2001:db8::1"
CORE_GATEWAY, CORE_GATEWAY6 = "198.51.100.1", "2001:db8:2::1"
PHONE, HOME_ROUTER = "10.0.0.2", "10.0.0.1"
MASQUERADE_PORTS = range(40000, 50000)

_HOME_ROUTER_RULES = f"""
table ip home {{
  chain outward {{
    type nat hook postrouting priority srcnat
    oifname sub0 meta l4proto udp masquerade to :{MASQUERADE_PORTS[0]}-{MASQUERADE_PORTS[-1]}
  }}
  chain inward {{
    type filter hook forward priority filter
    iifname sub0 ct state new drop
  }}
}}
"""

_CLONE_NEWNET = 0x40000000
_PR_SET_PDEATHSIG = 1
_libc = ctypes.CDLL(None, use_errno=True)


def _check(result: int) -> None:
    if result != 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def _prepare_child() -> None:
    _libc.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    # A shell's background job ignores SIGINT, and hands that down to all that it starts.
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def _open_current() -> int:
    return os.open("/proc/thread-self/ns/net", os.O_RDONLY)


@contextlib.contextmanager
def _returning() -> Iterator[None]:
    origin = _open_current()
    try:
        yield
    finally:
        _check(_libc.setns(origin, _CLONE_NEWNET))
        os.close(origin)


class Namespace:
    def __init__(self, cleanup: contextlib.ExitStack) -> None:
        self._cleanup = cleanup
        with _returning():
            _check(_libc.unshare(_CLONE_NEWNET))
            self._descriptor = _open_current()
        cleanup.callback(os.close, self._descriptor)
        self.path = f"/proc/{os.getpid()}/fd/{self._descriptor}"
        self.ip("link set lo up")

    @contextlib.contextmanager
    def entered(self) -> Iterator[None]:
        with _returning():
            _check(_libc.setns(self._descriptor, _CLONE_NEWNET))
            yield

    def run(self, *command: str, given: str = "") -> str:
        with self.entered():
            return subprocess.check_output(command, input=given, text=True)

    def ip(self, *commands: str) -> None:
        self.run("ip", "-batch", "-", given="\n".join(commands))

    def sysctl(self, name: str, value: str) -> None:
        with self.entered():
            Path("/proc/sys", *name.split(".")).write_text(value)

    def socket(self, family: int = socket.AF_INET, kind: int = socket.SOCK_STREAM) -> socket.socket:
        with self.entered():
            return self._cleanup.enter_context(socket.socket(family, kind))

    def start(self, *command: str | Path, **options: Any) -> "subprocess.Popen[str]":
        """Starts a program that is killed at the end, or if this process dies."""
        with self.entered():
            process = subprocess.Popen(
                command,
                text=True,
                start_new_session=True,
                preexec_fn=_prepare_child,
                **options,
            )
        self._cleanup.enter_context(process)
        self._cleanup.callback(process.kill)
        return process


Pair = tuple[str, str]  # An IPv4 and an IPv6 address.


def _attach(host: Namespace, device: str, addresses: Pair, routers: Pair | None = None) -> None:
    host.ip(
        f"address add {addresses[0]}/24 dev {device}",
        f"address add {addresses[1]}/64 dev {device} nodad",
        f"address add fe80::{addresses[1].rpartition(':')[2]}/64 dev {device} nodad",
        *(f"route add default via {router}" for router in routers or ()),
    )


class Network:
    def __init__(self, cleanup: contextlib.ExitStack, mtu: int = 1500) -> None:
        self._cleanup = cleanup
        self.subscriber = Namespace(cleanup)
        self.gateway = Namespace(cleanup)
        self.server = Namespace(cleanup)
        links = (
            (self.subscriber, "sub0", SUBSCRIBER_MAC, "acc0"),
            (self.server, "net0", SERVER_MAC, "core0"),
        )
        for host, outer, mac, inner in links:
            self.gateway.ip(
                f"link add {inner} mtu {mtu} type veth peer {outer} mtu {mtu} netns {host.path}",
                f"link set {inner} addrgenmode none",
                f"link set {inner} up",
            )
            host.ip(f"link set {outer} address {mac} addrgenmode none", f"link set {outer} up")

    def add_addresses(self) -> None:
        """Without addresses the hosts are silent, and carry only what a test makes by hand."""
        self.subscriber.ip(
            f"address add {SUBSCRIBER}/24 dev sub0", f"address add {SUBSCRIBER6}/64 dev sub0 nodad"
        )
        self.server.ip(
            f"address add {SERVER}/24 dev net0", f"address add {SERVER6}/64 dev net0 nodad"
        )

    def add_routed_addresses(self, access: str = "rw-access", core: str = "rw-core") -> None:
        """Makes the gateway both hosts' router, with its addresses on these devices."""
        self.attach_routed_hosts()
        _attach(self.gateway, access, (ACCESS_GATEWAY, ACCESS_GATEWAY6))
        _attach(self.gateway, core, (CORE_GATEWAY, CORE_GATEWAY6))

    def attach_routed_hosts(self) -> None:
        _attach(
            self.subscriber, "sub0", (SUBSCRIBER, SUBSCRIBER6), (ACCESS_GATEWAY, ACCESS_GATEWAY6)
        )
        _attach(self.server, "net0", (REMOTE, REMOTE6), (CORE_GATEWAY, CORE_GATEWAY6))

    def add_routed_subscriber(self, port: str, addresses: Pair, routers: Pair) -> Namespace:
        """Returns a host on another of the gateway's ports."""
        host = Namespace(self._cleanup)
        self.gateway.ip(
            f"link add {port} type veth peer sub0 netns {host.path}",
            f"link set {port} addrgenmode none",
            f"link set {port} up",
        )
        host.ip("link set sub0 addrgenmode none", "link set sub0 up")
        _attach(host, "sub0", addresses, routers)
        return host

    def add_phone(self) -> Namespace:
        """Makes the subscriber a home router that masquerades, and returns a host behind it."""
        phone = Namespace(self._cleanup)
        self.subscriber.ip(
            f"link add lan0 type veth peer phone0 netns {phone.path}",
            f"address add {HOME_ROUTER}/24 dev lan0",
            "link set lan0 up",
        )
        self.subscriber.sysctl("net.ipv4.ip_forward", "1")
        self.subscriber.run("nft", "-f", "-", given=_HOME_ROUTER_RULES)
        phone.ip(
            f"address add {PHONE}/24 dev phone0",
            "link set phone0 up",
            f"route add default via {HOME_ROUTER}",
        )
        return phone
