"""UDP and TCP through the kernel's own stack, between the subscriber and the server."""

import random
import select
import socket
import struct
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from .network import SERVER, SUBSCRIBER, Namespace, Network

_SO_RCVBUFFORCE = 33
_SO_TIMESTAMPNS = 35
_UDP_AND_IP_HEADERS = 28

End = tuple[str, int]


def parse_end(text: str) -> End:
    """From 192.0.2.10:4000 or [2001:db8::1]:4000."""
    address, _, port = text.rpartition(":")
    return address.strip("[]"), int(port)


@dataclass
class Arrivals:
    """What was sent, and the time and DSCP of each packet that arrived."""

    sent: int
    size: int
    seconds: float
    times: list[float] = field(default_factory=list)
    marks: set[int] = field(default_factory=set)

    @property
    def offered_rate(self) -> float:
        return self.sent * self.size * 8 / self.seconds

    def rate_after(self, settling_time: float) -> float:
        """In bits a second, once the first burst has gone."""
        steady = [moment for moment in self.times if moment >= self.times[0] + settling_time]
        if len(steady) < 2:
            return 0
        return (len(steady) - 1) * self.size * 8 / (steady[-1] - steady[0])


class UdpFlow:
    def __init__(self, network: Network, source_port: int, port: int) -> None:
        self._sender = network.subscriber.socket(kind=socket.SOCK_DGRAM)
        self._sender.bind((SUBSCRIBER, source_port))
        self._receiver = network.server.socket(kind=socket.SOCK_DGRAM)
        self._receiver.bind((SERVER, port))
        self._receiver.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 64 << 20)
        self._receiver.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        self._receiver.setsockopt(socket.IPPROTO_IP, socket.IP_RECVTOS, 1)

    def send(self, count: int, size: int = 200, seconds: float = 0.1) -> Arrivals:
        """Spreads `count` IP packets of `size` octets evenly over `seconds`."""
        start = time.monotonic()
        for index in range(count):
            time.sleep(max(0, start + seconds * index / count - time.monotonic()))
            self._sender.sendto(bytes(size - _UDP_AND_IP_HEADERS), self._receiver.getsockname())
        arrivals = Arrivals(count, size, time.monotonic() - start)
        while len(arrivals.times) < count and select.select([self._receiver], [], [], 0.4)[0]:
            details = {kind: data for _, kind, data in self._receiver.recvmsg(size, 256)[1]}
            whole, nanoseconds = struct.unpack("qq", details[_SO_TIMESTAMPNS])
            arrivals.times.append(whole + nanoseconds / 1e9)
            arrivals.marks.add(details[socket.IP_TOS][0] >> 2)
        return arrivals


class RtpEnd:
    """One party to a call. It sends from the port on which it listens."""

    def __init__(self, host: Namespace, address: str, port: int) -> None:
        self.end = (address, port)
        family = socket.AF_INET6 if ":" in address else socket.AF_INET
        self.socket = host.socket(family, socket.SOCK_DGRAM)
        self.socket.bind(self.end)

    def speak(self, to: End, count: int = 20) -> list[bytes]:
        """Sends G.711 packets, and returns them."""
        version_2, pcma, samples = 0x80, 8, 160
        stream = random.getrandbits(32)
        packets = [
            struct.pack("!BBHII", version_2, pcma, number, number * samples, stream)
            + random.randbytes(samples)
            for number in range(count)
        ]
        for packet in packets:
            self.socket.sendto(packet, to)
        return packets

    def listen(self, count: int, patience: float) -> list[tuple[bytes, End]]:
        """Up to `count` datagrams, each with its source."""
        heard: list[tuple[bytes, End]] = []
        while len(heard) < count and select.select([self.socket], [], [], patience)[0]:
            packet, source = self.socket.recvfrom(65536)
            heard.append((packet, source[:2]))
        return heard


class RtpStream:
    """One direction of an IPv4 call, and the DSCP of each packet that has arrived intact."""

    def __init__(self, sender: RtpEnd, receiver: RtpEnd) -> None:
        self._sender, self._receiver = sender, receiver
        self._under_way: set[bytes] = set()
        self._marks: list[int] = []
        receiver.socket.setsockopt(socket.IPPROTO_IP, socket.IP_RECVTOS, 1)

    def send_one(self) -> None:
        self._under_way.update(self._sender.speak(self._receiver.end, 1))

    def marks(self) -> list[int]:
        while select.select([self._receiver.socket], [], [], 0)[0]:
            packet, details, _, _ = self._receiver.socket.recvmsg(65536, 64)
            if packet in self._under_way:
                self._under_way.remove(packet)
                self._marks.append(details[0][2][0] >> 2)
        return self._marks


def tcp_download(
    network: Network, port: int, size: int, server: str = SERVER, patience: float = 1.5
) -> int:
    """The octets that arrived intact: `size`, or 0 if the connection never opened."""
    family = socket.AF_INET6 if ":" in server else socket.AF_INET
    content = random.randbytes(size)
    with network.server.socket(family) as listener, network.subscriber.socket(family) as client:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((server, port))
        listener.listen()
        client.settimeout(patience)
        if client.connect_ex((server, port)) != 0:
            return 0
        client.settimeout(max(patience, 10))
        listener.settimeout(10)
        with listener.accept()[0] as connection, ThreadPoolExecutor(1) as pool:
            connection.settimeout(30)
            pool.submit(connection.sendall, content)
            with client.makefile("rb") as stream:
                received = stream.read(size)
    if received != content:
        raise RuntimeError("the download was damaged on its way")
    return size
