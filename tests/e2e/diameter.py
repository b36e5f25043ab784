"""A PD-PE that speaks raw octets, so that a test can also send what no real stack would."""

import contextlib
import itertools
import queue
import socket
import struct
import threading

RW, ITU, GX, ETSI = 16777256, 11502, 10415, 13019
GX_APPLICATION = 16777238
CER, RAR, CCR, ASR, DWR, DPR, PIR = 257, 258, 272, 274, 280, 282, 315
ENABLED, DISABLED = 2, 3
PATIENCE = 15

_identifiers = itertools.count(1)


def avp(code, *parts, vendor=0, flags=0x40):
    def octets(part):
        if isinstance(part, int):
            return part.to_bytes(4, "big")
        return part.encode() if isinstance(part, str) else part

    body = b"".join(map(octets, (vendor, *parts) if vendor else parts))
    word = (flags | (0x80 if vendor else 0)) << 24 | 8 + len(body)
    return struct.pack("!II", code, word) + body + b"\0" * (-len(body) % 4)


def gx(code, *parts):
    return avp(code, *parts, vendor=GX)


def itu(code, *parts):
    return avp(code, *parts, vendor=ITU)


def rule(name, *parts):
    """A Charging-Rule-Install with one definition. Text is a filter; the rest are AVPs."""
    members = [gx(507, part) if isinstance(part, str) else part for part in parts]
    return gx(1001, gx(1003, gx(1005, name), *members))


def removal(name):
    return gx(1002, gx(1005, name))


def values(octets, code, vendor=0):
    """The value of every such AVP in a message's body or a group."""
    found, offset = [], 0
    while offset < len(octets):
        this, flags, length = struct.unpack_from("!IBxH", octets, offset)
        start = offset + (12 if flags & 0x80 else 8)
        if (this, int.from_bytes(octets[offset + 8 : start], "big")) == (code, vendor):
            found.append(octets[start : offset + length])
        assert length >= 8
        offset += length + -length % 4
    return found


def numbers(octets, code, vendor=0):
    return [int.from_bytes(value, "big") for value in values(octets, code, vendor)]


def message(command, *avps, flags=0xC0, application=RW, identifiers=None):
    body = b"".join(avps)
    identifiers = identifiers or next(_identifiers).to_bytes(4, "big") * 2
    head = struct.pack("!III", 1 << 24 | 20 + len(body), flags << 24 | command, application)
    return head + identifiers + body


class Received:
    def __init__(self, octets):
        self.octets = octets
        self.is_request = bool(octets[4] & 0x80)
        self.command = int.from_bytes(octets[5:8], "big")
        self.application = int.from_bytes(octets[8:12], "big")
        self.body = octets[20:]

    @property
    def result(self):
        return (numbers(self.body, 268) or numbers(values(self.body, 297)[0], 298))[0]

    def answer(self, *avps):
        flags, identifiers = self.octets[4] & 0x40, self.octets[12:20]
        return message(
            self.command, *avps, flags=flags, application=self.application, identifiers=identifiers
        )


RW_SUPPORT = avp(260, avp(266, ITU), avp(258, RW))


class Pdpe:
    """One connection. A thread answers link messages unless `silent`, and queues everything."""

    def __init__(self, connection, identity="pdpe.example.net"):
        self.connection = connection
        self.identity = identity
        self.origin = avp(264, identity) + avp(296, "example.net")
        self.silent = False
        self.inbox = {key: queue.Queue() for key in (CER, DWR, DPR, CCR, RAR, ASR, "answer")}
        self.closed = threading.Event()
        self._writing = threading.Lock()
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.reader = threading.Thread(target=self._read, daemon=True)

    def _read(self):
        try:
            with self.connection.makefile("rb") as stream:
                while len(head := stream.read(4)) == 4:
                    self._take(Received(head + stream.read(int.from_bytes(head[1:], "big") - 4)))
        except (OSError, ValueError):
            pass
        self.closed.set()

    def _take(self, received):
        if received.is_request and received.command in (DWR, DPR) and not self.silent:
            self.send(received.answer(avp(268, 2001), self.origin))
        self.inbox[received.command if received.is_request else "answer"].put(received)

    def next(self, key="answer", timeout=PATIENCE):
        return self.inbox[key].get(timeout=timeout)

    def capabilities(self, support=RW_SUPPORT):
        return self.origin + avp(257, b"\0\1\x7f\0\0\1") + avp(266, 0) + avp(269, "test") + support

    def open(self, support=RW_SUPPORT):
        self.reader.start()
        self.cer = self.next(CER)
        self.send(self.cer.answer(avp(268, 2001), self.capabilities(support)))
        return self

    def call(self, support=RW_SUPPORT):
        """For a connection that we made. Returns the CEA."""
        self.reader.start()
        self.send(message(CER, self.capabilities(support), flags=0x80, application=0))
        return self.next()

    def dpr(self, cause=0):
        return message(DPR, self.origin, avp(273, cause), flags=0x80, application=0)

    def send(self, *messages):
        with self._writing:
            self.connection.sendall(b"".join(messages))

    def close(self):
        with contextlib.suppress(OSError):  # The other side may have closed first.
            self.connection.shutdown(socket.SHUT_RDWR)
        self.connection.close()

    def request(self, command, session, *avps, kind=1, number=0):
        own = {PIR: itu(1010, kind) + itu(1011, number), RAR: avp(285, 0), ASR: b""}[command]
        route = avp(283, "example.net") + avp(293, "pepe.example.net")
        return message(command, avp(263, session), avp(258, RW), self.origin, route, own, *avps)

    def ask(self, *arguments, **fields):
        self.send(self.request(*arguments, **fields))
        return self.next()

    def push(self, *arguments, **fields):
        answer = self.ask(*arguments, **fields)
        assert answer.result == 2001, values(answer.body, 281)
        return answer


def cca(pdpe, ccr, *avps, result=2001):
    echoed = [avp(code, values(ccr.body, code)[0]) for code in (263, 416, 415)]
    return ccr.answer(echoed[0], avp(258, RW), pdpe.origin, avp(268, result), *echoed[1:], *avps)
