"""The AVPs that ask for a binding, and those that answer."""

import socket
import struct

from diameter import ETSI, avp, values

LATCH, RELATCH = (avp(457, kind, vendor=ETSI, flags=0) for kind in (0, 1))


def family_of(address):
    return socket.AF_INET6 if ":" in address else socket.AF_INET


def etsi(code, *parts):
    return avp(code, *parts, vendor=ETSI, flags=0)


def binding(*ends):
    def entry(address, port):
        octets = socket.inet_pton(family_of(address), address)
        if ":" in address:
            return etsi(453, avp(97, b"\0\x80", octets), etsi(455, port))
        return etsi(454, avp(8, octets), etsi(455, port))

    return etsi(450, etsi(451, *(entry(*end) for end in ends)))


def outputs(answer):
    """The gateway's addresses in an answer, in wire order, which a mixed list must keep."""
    ends = []
    for information in values(answer.body, 450, ETSI):
        [rest] = values(information, 452, ETSI)
        while rest:
            code, length = struct.unpack_from("!I2xH", rest)
            entry, rest = rest[12:length], rest[length:]
            if code == 454:
                address = socket.inet_ntoa(values(entry, 8)[0])
            else:
                address = socket.inet_ntop(socket.AF_INET6, values(entry, 97)[0][2:])
            ends.append((address, int.from_bytes(values(entry, 455, ETSI)[0], "big")))
    return ends
