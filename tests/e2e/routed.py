"""A rig in routed mode, and ways to ask what becomes of a packet."""

import errno
import ipaddress
import json
import select
import socket
import struct
import subprocess
from dataclasses import dataclass

import pytest

from diameter import PATIENCE, PIR, rule
from lab import network as lab
from rig import eventually

EVERYTHING = rule("all", "permit both ip from any to any")

# The data plane has routes of its own for these.
_FIXED = [
    ipaddress.ip_network(text) for text in ("127.0.0.0/8", "::1/128", "fe80::/10", "ff00::/8")
]
_IP_RECVERR, _IPV6_RECVERR = 11, 25


@dataclass
class Version:
    """The lab's addresses in one IP version. `far` is a host beyond the remote one."""

    number: int
    subscriber: str
    access_gateway: str
    core_gateway: str
    remote: str
    far: str
    far_network: str

    def beside(self, address, host):
        """Another host in the network of `address`."""
        separator = "." if self.number == 4 else ":"
        return f"{address.rpartition(separator)[0]}{separator}{host}"


V4 = Version(
    4,
    lab.SUBSCRIBER,
    lab.ACCESS_GATEWAY,
    lab.CORE_GATEWAY,
    lab.REMOTE,
    "203.0.113.9",
    "203.0.113.0/24",
)
V6 = Version(
    6,
    lab.SUBSCRIBER6,
    lab.ACCESS_GATEWAY6,
    lab.CORE_GATEWAY6,
    lab.REMOTE6,
    "2001:db8:3::9",
    "2001:db8:3::/64",
)
both_versions = pytest.mark.parametrize("v", [V4, V6], ids=["4", "6"])


def family_of(address):
    return socket.AF_INET6 if ":" in address else socket.AF_INET


def start(rig, *rules, **sections):
    """Returns the gateway's namespace."""
    gateway = rig.network.gateway
    gateway.sysctl("net.ipv6.conf.default.accept_dad", "0")
    rig.start(mode="routed", **{"routing": {"routes": 1000, "neighbours": 1000}, **sections})
    rig.network.add_routed_addresses()
    rig.network.server.ip(*(f"address add {v.far} dev lo" for v in (V4, V6)))
    if rules:
        rig.pdpe.push(PIR, "s", *rules)
    await_mirror(rig)
    return gateway


def routing(rig):
    return rig.command("status")["routing"]


def linux_prefixes(rig):
    found = set()
    for option, default in (("-4", "0.0.0.0/0"), ("-6", "::/0")):
        listing = rig.network.gateway.run("ip", "-json", option, "route", "show", "table", "all")
        for route in json.loads(listing):
            if route.get("table", "main") in ("main", "local"):
                found.add(ipaddress.ip_network(route["dst"].replace("default", default)))
    return {
        prefix
        for prefix in found
        if not any(prefix.version == own.version and prefix.subnet_of(own) for own in _FIXED)
    }


def await_mirror(rig):
    eventually(lambda: len(linux_prefixes(rig)) == routing(rig)["routes"])


def ping(host, address, *options):
    """Whether one echo request was answered."""
    with host.entered():
        command = ["ping", "-nq", "-c1", f"-W{PATIENCE}", *options, address]
        return subprocess.run(command, stdout=subprocess.DEVNULL).returncode == 0


def hops(host, address, *options):
    patience = f"-w{PATIENCE},0,0"
    listing = host.run("traceroute", "-n", "-q1", "-N1", "-m4", patience, *options, address)
    return [line.split()[1] for line in listing.splitlines()[1:]]


def udp_socket(host, address, port=0):
    """One that hears of every ICMP error."""
    end = host.socket(family_of(address), socket.SOCK_DGRAM)
    end.setsockopt(socket.IPPROTO_IP, _IP_RECVERR, 1)
    if ":" in address:
        end.setsockopt(socket.IPPROTO_IPV6, _IPV6_RECVERR, 1)
    end.bind((address, port))
    end.settimeout(PATIENCE)
    return end


def next_error(end):
    """The errno, the sender and the MTU of an ICMP error."""
    assert select.select([end], [], [], PATIENCE)[0], "no error arrived"
    details = end.recvmsg(1, 256, socket.MSG_ERRQUEUE)[1][0][2]
    number, mtu = struct.unpack_from("I4xI", details)
    sender = details[20:24] if end.family == socket.AF_INET else details[24:40]
    return errno.errorcode[number], socket.inet_ntop(end.family, sender), mtu


def dropped(rig, reason, direction="uplink"):
    return rig.command("drops")[direction][reason]


class Flow:
    """Datagrams from a subscriber, one at a time, each followed to its end."""

    def __init__(self, rig, source, destination, sender=None, receiver=None):
        self.rig, self.host, self.source = rig, sender or rig.network.subscriber, source
        # Deaf to errors, since a late one would fail the next send.
        self.sender = self.host.socket(family_of(source), socket.SOCK_DGRAM)
        self.sender.bind((source, 0))
        self.receiver = udp_socket(receiver or rig.network.server, destination)

    def fate(self, size=10):
        """The name of the counter that dropped a datagram, or else "arrived"."""
        before = self._drops()
        self.sender.sendto(bytes(size), self.receiver.getsockname())

        def outcome():
            if select.select([self.receiver], [], [], 0.002)[0]:
                assert self.receiver.recv(65536) == bytes(size)
                return "arrived"
            return next(
                (key[1] for key, count in self._drops().items() if count > before[key]), None
            )

        return eventually(outcome)

    def becomes(self, fate):
        eventually(lambda: self.fate() == fate)

    def refusal(self, size=10):
        """The ICMP error that a datagram earns."""
        sender = udp_socket(self.host, self.source)
        sender.sendto(bytes(size), self.receiver.getsockname())
        return next_error(sender)

    def _drops(self):
        drops = self.rig.command("drops")
        reasons = ("no_rule", "no_route", "too_big", "punt_rate")
        return {(side, why): drops[side][why] for side in drops for why in reasons}
