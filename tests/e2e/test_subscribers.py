"""DHCP, multicast joins and access lines on the real daemon."""

import signal
import socket
import struct

import pytest

from diameter import CCR, ETSI, GX, ITU, PIR, avp, cca, gx, itu, numbers, rule, values
from lab.network import SERVER, SUBSCRIBER, SUBSCRIBER6, Namespace
from rig import CALL, R, S, Tap, eventually, udp

CIRCUIT = b"dslam-1 eth 1/7"
LEASED = "192.0.2.77"
REPLY = {"source": (R, 5000), "destination": (S, 4000)}
MCAST_JOIN_GROUP, MCAST_JOIN_SOURCE_GROUP = 42, 46


def start_dhcp_server(rig, host, interface):
    log = rig.folder / "dnsmasq.log"
    with log.open("w") as output:
        host.start(
            *"dnsmasq --no-daemon --conf-file=/dev/null --port=0 --no-ping --leasefile-ro".split(),
            f"--interface={interface}",
            f"--dhcp-range={LEASED},{LEASED},1h",
            stderr=output,
        )
    eventually(lambda: "IP range" in log.read_text())


def start_dhcp_client(rig):
    script = rig.folder / "bound"
    script.write_text('#!/bin/sh\n[ "$1" != bound ] || ip address add "$ip/24" dev "$interface"\n')
    script.chmod(0o755)
    option_82 = bytes([1, len(CIRCUIT)]) + CIRCUIT
    with (rig.folder / "udhcpc.log").open("w") as output:
        return rig.network.subscriber.start(
            *"busybox udhcpc -f -i sub0 -t 15 -T 1 -n".split(),
            *("-s", script, "-x", f"0x52:{option_82.hex()}"),
            stdout=output,
            stderr=output,
        )


@pytest.mark.parametrize("mode", ["wire", "routed"])
def test_a_lease_starts_a_session_and_its_release_ends_it(rig, mode):
    network = rig.network
    lines = {"logical": {CIRCUIT.decode(): {"port": "access"}}}
    pdpe = rig.start(mode=mode, dhcp={"snooping": True}, lines=lines)
    if mode == "wire":
        remote = SERVER
        network.server.ip(f"address add {SERVER}/24 dev net0")
        start_dhcp_server(rig, network.server, "net0")
    else:
        remote = R
        network.gateway.ip(
            "address add 192.0.2.1/24 dev rw-access", "address add 198.51.100.1/24 dev rw-core"
        )
        network.server.ip(f"address add {R}/24 dev net0", "route add default via 198.51.100.1")
        start_dhcp_server(rig, network.gateway, "rw-access")
    client = start_dhcp_client(rig)

    ccr = pdpe.next(CCR)
    assert numbers(ccr.body, 416) == [1]
    assert values(ccr.body, 8) == [socket.inet_aton(LEASED)]
    assert values(values(ccr.body, 1019, ITU)[0], 302, ETSI) == [CIRCUIT]
    pdpe.send(cca(pdpe, ccr, rule("all", f"permit both ip from {LEASED} to any")))
    eventually(lambda: rig.command("status")["rules"] == 1)
    eventually(lambda: LEASED in network.subscriber.run("ip", "address"))
    network.subscriber.ip("route add default via 192.0.2.1")
    network.subscriber.run("ping", "-c", "1", "-i", "0.2", "-w", "10", remote)

    client.send_signal(signal.SIGUSR1)
    eventually(lambda: (rig.folder / "udhcpc.log").read_text().count("obtained") == 2)
    client.send_signal(signal.SIGUSR2)
    end = pdpe.next(CCR)
    assert values(end.body, 263) == values(ccr.body, 263)
    assert (numbers(end.body, 416), numbers(end.body, 295)) == ([3], [1])
    assert rig.command("status")["sessions"] == 0


def packed(address):
    return socket.inet_pton(socket.AF_INET6 if ":" in address else socket.AF_INET, address)


def join(host, group, sender=None):
    is_ipv6 = ":" in group
    family = socket.AF_INET6 if is_ipv6 else socket.AF_INET
    with host.entered():
        request = struct.pack("I4x", socket.if_nametoindex("sub0"))
    for address in filter(None, (group, sender)):
        head = struct.pack("H6x" if is_ipv6 else "H2x", family)
        request += (head + packed(address)).ljust(128, b"\0")
    host.socket(family, socket.SOCK_DGRAM).setsockopt(
        socket.IPPROTO_IPV6 if is_ipv6 else socket.IPPROTO_IP,
        MCAST_JOIN_SOURCE_GROUP if sender else MCAST_JOIN_GROUP,
        request,
    )


GROUPS = {
    # Listed, unlisted, and listed for the first of two senders.
    "igmp": ("239.1.1.7", "239.2.0.1", "232.1.1.1", R, "198.51.100.8"),
    "mld": ("ff0e::1:7", "ff0e::2:1", "ff3e::8000:1", "2001:db8:2::7", "2001:db8:2::8"),
}


@pytest.mark.parametrize(
    "protocol, version", [("igmp", 1), ("igmp", 2), ("igmp", 3), ("mld", 1), ("mld", 2)]
)
def test_a_kernels_joins_pass_only_within_the_list(rig, protocol, version):
    listed, unlisted, by_sender, sender, rogue = GROUPS[protocol]
    has_senders = (protocol, version) in (("igmp", 3), ("mld", 2))
    entries = f"permit out ip from any to {listed}", f"permit out ip from {sender} to {by_sender}"
    rig.start().push(
        PIR,
        "s",
        avp(8, packed(SUBSCRIBER)),
        avp(97, b"\0\x80" + packed(SUBSCRIBER6)),
        itu(1020, *(gx(507, entry) for entry in entries)),
    )
    host = rig.network.subscriber
    family = "ipv4" if protocol == "igmp" else "ipv6"
    host.sysctl(f"net.{family}.conf.sub0.force_{protocol}_version", str(version))
    host.ip(f"address add {SUBSCRIBER}/24 dev sub0", "address add fe80::10/64 dev sub0 nodad")

    join(host, unlisted)
    if has_senders:
        join(host, by_sender, rogue)
    refusals = 2 if has_senders else 1
    eventually(lambda: rig.command("status")["uplink"]["refused_joins"] >= refusals)
    join(host, listed)
    if has_senders:
        join(host, by_sender, sender)
    seen = b""
    while packed(listed) not in seen or (has_senders and packed(sender) not in seen):
        seen += rig.core.receive()
    assert packed(unlisted) not in seen and packed(rogue) not in seen
    assert rig.command("sessions")["sessions"][0]["refused_joins"] >= refusals


def tags(outer, inner, priority=0):
    return struct.pack("!4H", 0x88A8, priority << 13 | outer, 0x8100, priority << 13 | inner)


def rule_on(line, name, *parts):
    return gx(1001, *values(rule(name, *parts), 1001, GX), avp(302, line, vendor=ETSI))


def test_lines_on_two_access_ports(rig):
    other = Namespace(rig.cleanup)
    rig.network.gateway.ip(
        f"link add acc1 mtu 1508 type veth peer sub0 mtu 1508 netns {other.path}",
        "link set acc1 addrgenmode none",
        "link set acc1 up",
    )
    other.ip("link set sub0 addrgenmode none", "link set sub0 up")
    east, west = rig.access, Tap(other, "sub0")
    access = [{"interface": "acc0", "name": "east"}, {"interface": "acc1", "name": "west"}]
    pdpe = rig.start(
        ports={"access": access, "core": {"interface": "core0"}},
        lines={"logical": {name: {"port": name, "vlans": [100, 7]} for name in ("east", "west")}},
        qos={"priorities": {"1": 5}},
    )

    def up(port, *frames):
        rig.access = port
        return rig.up(*frames)

    def down(port, *frames):
        rig.access = port
        return rig.down(*frames)

    assert pdpe.ask(PIR, "typo", rule_on("north", "call", CALL)).result == 5012
    pdpe.push(PIR, "west", rule_on("west", "call", CALL, gx(1016, gx(1028, 1))))
    pdpe.push(PIR, "east", rule_on("east", "dns", f"permit both 17 from {S} to {R} 53"))
    pdpe.push(PIR, "any", rule("web", f"permit out 17 from {R} 80 to any"))
    call, dns = udp(tags=tags(100, 7)), udp(destination=(R, 53), tags=tags(100, 7))
    assert up(west, call, dns, udp(tags=tags(100, 8)), udp()) == [udp(tags=tags(100, 7, 5))]
    assert up(east, call, dns) == [dns]

    assert down(west, udp(**REPLY, size=1500)) == [udp(**REPLY, size=1500, tags=tags(100, 7, 5))]
    assert down(east, udp((R, 53), (S, 1))) == [udp((R, 53), (S, 1), tags=tags(100, 7))]
    assert down(east, udp((R, 80), (S, 1))) == [udp((R, 80), (S, 1))]

    arp = udp()[:12] + bytes.fromhex("0806 0001 0800 0604 0001").ljust(48, b"\0")
    stream = bytes.fromhex("01005e010107") + udp((R, 80), ("239.1.1.7", 1))[6:]
    assert down(east, arp, stream) == [arp, stream]
    assert [west.receive(), west.receive()] == [arp, stream]
