"""Frames that rig.udp() does not make."""

import socket
import struct

from rig import MACS, R, S, udp

S6, R6 = "2001:db8:0:1::10", "2001:db8:2::7"
CLIENT_MAC = MACS[6:]
DHCP_REQUEST, DHCP_ACK, DHCP_RELEASE = 3, 5, 7


def reply(source=(R, 5000), destination=(S, 4000), **options):
    """The answer to rig.udp()."""
    return udp(source, destination, **options)


def udp6(source=(S6, 4000), destination=(R6, 5000), size=100, tos=0):
    """A frame with an IPv6 packet of `size` octets. Its checksum is wrong, which no wire minds."""
    head = struct.pack("!IHBB", 6 << 28 | tos << 20, size - 40, 17, 64)
    addresses = b"".join(socket.inet_pton(socket.AF_INET6, end[0]) for end in (source, destination))
    datagram = struct.pack("!HHHH", source[1], destination[1], size - 40, 1).ljust(size - 40, b".")
    return MACS + b"\x86\xdd" + head + addresses + datagram


def dhcp(kind, leased, circuit=b""):
    """One message about an hour's lease to CLIENT_MAC, from the server at R or to it."""
    address, is_ack = socket.inet_aton(leased), kind == DHCP_ACK
    held = address if kind == DHCP_RELEASE else bytes(4)
    offered = address if is_ack else bytes(4)
    head = struct.pack("!BBBxI4x4s4s8x208s", 1 + is_ack, 1, 6, 77, held, offered, CLIENT_MAC)
    options = {53: bytes([kind]), 54: socket.inet_aton(R)}
    options |= {51: struct.pack("!I", 3600)} if is_ack else {}
    options |= {50: address} if kind == DHCP_REQUEST else {}
    options |= {82: bytes([1, len(circuit)]) + circuit} if circuit else {}
    listed = b"".join(bytes([code, len(value)]) + value for code, value in options.items())
    payload = (head + b"\x63\x82\x53\x63" + listed + b"\xff").ljust(300, b"\0")
    ends = {
        DHCP_REQUEST: (("0.0.0.0", 68), ("255.255.255.255", 67)),
        DHCP_ACK: ((R, 67), (leased, 68)),
        DHCP_RELEASE: ((leased, 68), (R, 67)),
    }
    return udp(*ends[kind], size=28 + len(payload))[: -len(payload)] + payload
