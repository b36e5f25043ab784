"""A PD-PE that costs little: its requests are made beforehand, and its answers read afterwards."""

import socket
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from diameter import DWR, PATIENCE, PIR, RW_SUPPORT, Pdpe, Received, avp, gx, itu, rule
from lab.network import BIN
from rig import Rig

WINDOW = 200
PEAK_BITS, COMMITTED_OCTETS = 800_000_000, 50_000_000
SUCCESS = avp(268, 2001)


class Call(NamedTuple):
    access: str
    access_port: str
    core: str
    core_port: str
    mark: str


def calls(count):
    """Those of the workload `media`."""
    listed = subprocess.check_output([BIN / "rwgate-generator", str(count)], text=True)
    return [Call(*line.split()) for line in listed.splitlines()]


def filters_of(call):
    near, far = f"{call.access} {call.access_port}", f"{call.core} {call.core_port}"
    return f"permit in 17 from {near} to {far}", f"permit out 17 from {far} to {near}"


def subscriber_of(call):
    return avp(8, socket.inet_aton(call.access))


def media_rule(call, *more):
    peak = gx(516, PEAK_BITS) + gx(515, PEAK_BITS)
    committed = b"".join(itu(side, itu(1015, COMMITTED_OCTETS)) for side in (1012, 1013))
    return rule(
        "media",
        *filters_of(call),
        gx(1016, peak, committed, gx(1014, bytes([int(call.mark) << 2, 0xFC]))),
        gx(1010, 100),
        *more,
    )


class Signaller(Pdpe):
    """It has no thread, so it answers watchdogs only while it waits for answers."""

    def __init__(self, listener, support=RW_SUPPORT):
        super().__init__(listener.accept()[0])
        self.connection.settimeout(4 * PATIENCE)
        self._unread = b""
        [cer] = self._receive()
        self.send(Received(cer).answer(SUCCESS, self.capabilities(support)))

    def _receive(self):
        """Waits for at least one whole message."""
        messages, offset = [], 0
        while not messages:
            more = self.connection.recv(1 << 18)
            if not more:
                raise ConnectionError("the gateway has closed the connection")
            octets = self._unread = self._unread + more
            while len(octets) >= offset + 4:
                end = offset + int.from_bytes(octets[offset + 1 : offset + 4], "big")
                if end > len(octets):
                    break
                messages.append(octets[offset:end])
                offset = end
        self._unread = self._unread[offset:]
        return messages

    def _answers(self):
        messages = self._receive()
        for request in (Received(each) for each in messages if each[4] & 0x80):
            assert request.command == DWR, f"an unexpected request {request.command}"
            self.send(request.answer(SUCCESS, self.origin))
        return [each for each in messages if not each[4] & 0x80]

    def expect_success(self):
        while not (answers := self._answers()):
            pass
        assert len(answers) == 1 and SUCCESS in answers[0], f"a request failed: {answers}"

    @staticmethod
    def session_id(number):
        return f"pdpe.example.net;1766000000;{number}"

    def opening(self, number, *rules):
        return self.request(PIR, self.session_id(number), *rules)

    def openings(self, some_calls, first=0):
        return [self.opening(n, media_rule(call)) for n, call in enumerate(some_calls, first)]

    def ending(self, number):
        return self.request(PIR, self.session_id(number), kind=3, number=1)

    def exchange(self, requests):
        """Returns the seconds that it took. Every request must succeed."""
        answers, sent = [], 0
        start = time.perf_counter()
        while len(answers) < len(requests):
            if batch := requests[sent : len(answers) + WINDOW]:
                self.send(*batch)
                sent += len(batch)
            answers += self._answers()
        seconds = time.perf_counter() - start
        for answer in answers:
            assert SUCCESS in answer, f"a request failed: {answer}"
        return seconds


def make_rig(cleanup):
    folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="rwgate-"))
    return Rig(cleanup, Path(folder))


def launch(rig, **sections):
    """Starts the daemon and returns its PD-PE, which reads no watchdog between its turns."""
    rig.launch(diameter={"watchdog": "3600s"}, **sections)
    return Signaller(rig.listener)
