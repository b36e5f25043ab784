"""A real rwgated in its own network namespace, with a socket at the far end of each wire."""

import ctypes
import json
import os
import select
import socket
import struct
import subprocess
import time
from pathlib import Path

from diameter import PATIENCE, Pdpe
from lab.network import BIN, Network

S, R = "192.0.2.10", "198.51.100.7"
CALL = f"permit both 17 from {S} 4000 to {R} 5000"
MACS = bytes.fromhex("020000000002020000000001")

_SOL_PACKET, _PACKET_AUXDATA, _PACKET_IGNORE_OUTGOING, _SO_RCVBUFFORCE = 263, 8, 23, 33
_TP_STATUS_VLAN_VALID = 0x10


def udp(source=(S, 4000), destination=(R, 5000), size=100, tags=b"", tos=0):
    """A frame with an IPv4 packet of `size` octets."""
    addresses = socket.inet_aton(source[0]) + socket.inet_aton(destination[0])
    head = struct.pack("!BBHIBB", 0x45, tos, size, 0, 64, 17)
    checksum = -sum(struct.unpack("!9H", head + addresses)) % 0xFFFF
    datagram = struct.pack("!HHHH", source[1], destination[1], size - 20, 0).ljust(size - 20, b".")
    return MACS + tags + b"\x08\x00" + head + struct.pack("!H", checksum) + addresses + datagram


def eventually(probe, patience=PATIENCE, pause=0.02):
    deadline = time.monotonic() + patience
    while not (value := probe()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(pause)
    return value


class Tap:
    """Sends and receives whole frames on an interface."""

    def __init__(self, namespace, interface):
        self.socket = namespace.socket(socket.AF_PACKET, socket.SOCK_RAW)
        self.socket.setsockopt(_SOL_PACKET, _PACKET_AUXDATA, 1)
        self.socket.setsockopt(_SOL_PACKET, _PACKET_IGNORE_OUTGOING, 1)
        self.socket.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 64 << 20)
        with namespace.entered():
            self.socket.bind((interface, 3))

    def receive(self):
        assert select.select([self.socket], [], [], PATIENCE)[0], "no frame arrived"
        frame, details, _, _ = self.socket.recvmsg(16384, 64)
        status, *_, control, kind = struct.unpack("IIIHHHH", details[0][2])
        tag = struct.pack("!HH", kind, control) if status & _TP_STATUS_VLAN_VALID else b""
        return frame[:12] + tag + frame[12:]

    def drain(self, silence):
        """What arrives until nothing has for so many seconds."""
        frames = []
        while len(frames) < 10_000 and select.select([self.socket], [], [], silence)[0]:
            frames.append(self.receive())
        return frames


class Rig:
    patience = PATIENCE

    def __init__(self, cleanup, folder, mtu=1500):
        self.cleanup, self.folder = cleanup, folder
        self.network = Network(cleanup, mtu)
        self.access = Tap(self.network.subscriber, "sub0")
        self.core = Tap(self.network.server, "net0")
        self.listener = self.listen()
        self.control = folder / "control"
        self.process = None

    def listen(self, host="127.0.0.1"):
        listener = self.network.gateway.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
        listener.bind((host, 0))
        listener.listen()
        listener.settimeout(PATIENCE)
        return listener

    @staticmethod
    def peer(listener, identity="pdpe.example.net"):
        host, port = listener.getsockname()[:2]
        return {"identity": identity, "address": host, "port": port, "transport": "tcp"}

    def launch(self, diameter=None, **sections):
        node = {"identity": "pepe.example.net", "realm": "example.net", "reconnect": "1s"}
        settings = {
            "diameter": {**node, "peers": [self.peer(self.listener)], **(diameter or {})},
            "ports": {"access": {"interface": "acc0"}, "core": {"interface": "core0"}},
            "state_dir": str(self.folder),
            "control_socket": str(self.control),
            **sections,
        }
        config = self.folder / "rwgate.yaml"
        config.write_text(json.dumps(settings, indent=1))
        with (self.folder / "log").open("a") as log:
            self.process = self.network.gateway.start(BIN / "rwgated", "-c", config, stderr=log)
        return self.process

    def accept(self, listener=None, **options):
        pdpe = Pdpe((listener or self.listener).accept()[0], **options)
        self.cleanup.callback(pdpe.connection.close)
        return pdpe

    def start(self, **sections):
        self.launch(**sections)
        self.pdpe = self.accept().open()
        return self.pdpe

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def run_ctl(self, *arguments):
        command = [BIN / "rwgatectl", "--socket", self.control, *arguments]
        return subprocess.run(command, capture_output=True, text=True, timeout=60)

    def ctl(self, *arguments):
        done = self.run_ctl(*arguments, "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    def command(self, name, **fields):
        with socket.socket(socket.AF_UNIX) as client, client.makefile("rw") as stream:
            client.settimeout(PATIENCE)
            client.connect(str(self.control))
            print(json.dumps({"command": name, **fields}), file=stream, flush=True)
            return json.loads(stream.readline())

    def _outcomes(self, direction):
        forwarded = self.command("status")[direction]["forwarded"]
        return forwarded, forwarded + sum(self.command("drops")[direction].values())

    def _cross(self, direction, source, sink, frames):
        """Waits for the gateway to account for every frame, so silence is never taken as a drop."""
        forwarded, settled = self._outcomes(direction)
        for frame in frames:
            source.socket.send(frame)
        eventually(lambda: self._outcomes(direction)[1] >= settled + len(frames), self.patience)
        return [sink.receive() for _ in range(self._outcomes(direction)[0] - forwarded)]

    def up(self, *frames):
        return self._cross("uplink", self.access, self.core, frames)

    def down(self, *frames):
        return self._cross("downlink", self.core, self.access, frames)

    def resident_kib(self):
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.split("VmRSS:")[1].split()[0])

    def descriptors(self):
        """Copies of the daemon's sockets."""
        pidfd_getfd = 438
        process = os.pidfd_open(self.process.pid)
        self.cleanup.callback(os.close, process)
        for link in Path(f"/proc/{self.process.pid}/fd").iterdir():
            if link.is_socket():
                copy = ctypes.CDLL(None).syscall(pidfd_getfd, process, int(link.name), 0)
                yield self.cleanup.enter_context(socket.socket(fileno=copy))
