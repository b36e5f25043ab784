"""A QEMU guest without KVM. Its NICs end in taps in the test's namespaces, or in one another."""

import fcntl
import json
import os
import shutil
import socket
import struct
import subprocess
import time
from dataclasses import dataclass, field

from guest import agent, initramfs
from lab.network import Namespace

QEMU = os.environ.get("RWGATE_QEMU", "qemu-system-x86_64")
HOST_ADDRESS = "10.9.0.1"
PATIENCE = 300

_TUNSETIFF, _IFF_TAP, _IFF_MULTI_QUEUE, _IFF_NO_PI = 0x400454CA, 0x2, 0x100, 0x1000
_SLOW_UNITS = "systemd-udev-trigger ldconfig systemd-hwdb-update systemd-journal-catalog-update"


def has_model(model):
    done = subprocess.run([QEMU, "-device", f"{model},help"], capture_output=True, text=True)
    return done.stdout.startswith(f"{model} options")


def open_tap(cleanup, namespace, name, queues=1):
    """Returns a netdev for QEMU, and its descriptors."""
    flags = _IFF_TAP | _IFF_NO_PI | (_IFF_MULTI_QUEUE if queues > 1 else 0)
    descriptors = []
    with namespace.entered():
        for _ in range(queues):
            descriptors.append(os.open("/dev/net/tun", os.O_RDWR))
            cleanup.callback(os.close, descriptors[-1])
            fcntl.ioctl(descriptors[-1], _TUNSETIFF, struct.pack("16sH22x", name.encode(), flags))
    namespace.ip(f"link set {name} mtu 9200 addrgenmode none", f"link set {name} up")
    return f"tap,fds={':'.join(map(str, descriptors))}", descriptors


@dataclass
class Nic:
    name: str
    model: str
    netdev: str
    descriptors: list = field(default_factory=list)
    largest_mtu: int = 0  # For virtio. Without one it takes any that can be configured.
    slot: str = ""  # On the root bus, such as "10.1". Without one it gets a root port.
    address: str = ""  # The machine fills these in.
    device: dict = field(default_factory=dict)


class Machine:
    def __init__(self, cleanup, folder, nics, iommu=True, numa=False, devices=()):
        """With `numa` there are two nodes, and the NICs are on the second."""
        self.folder, self.nics = folder, {nic.name: nic for nic in nics}
        self.management = Namespace(cleanup)
        netdev, descriptors = open_tap(cleanup, self.management, "guest0")
        self.management.ip("link set guest0 mtu 1500", f"address add {HOST_ADDRESS}/24 dev guest0")
        monitor, far_end = map(cleanup.enter_context, socket.socketpair())
        options = [
            *self._board(iommu, numa),
            *self._files(),
            ("-chardev", f"socket,id=qmp,fd={far_end.fileno()}"),
            ("-mon", "chardev=qmp,mode=control"),
            ("-netdev", f"{netdev},id=management"),
            ("-device", "virtio-net-pci,netdev=management,bus=pcie.0,addr=1,romfile="),
        ]
        for number, nic in enumerate(nics, 1):
            options += self._plug(nic, number, iommu, numa)
            descriptors += nic.descriptors
        options += [("-device", device) for device in devices]
        self._qemu = self.management.start(
            QEMU,
            "-nodefaults",
            "-no-reboot",
            *(word for option in options for word in option),
            pass_fds=[far_end.fileno(), *descriptors],
        )
        far_end.close()
        monitor.settimeout(PATIENCE)
        self._monitor = monitor.makefile("rw")
        self.tell_qemu("qmp_capabilities")
        self._agent = self._connect().makefile("rw")

    def _board(self, iommu, numa):
        line = ["console=ttyS0 quiet panic=-1 net.ifnames=0 mitigations=off intel_iommu=on"]
        line += [f"systemd.mask={unit}.service" for unit in _SLOW_UNITS.split()]
        yield "-machine", "q35"
        yield "-accel", "tcg,thread=multi"
        yield "-cpu", "max"
        yield "-smp", "2,sockets=2"
        yield "-m", "2560"
        yield "-display", "none"
        yield "-serial", f"file:{self.folder / 'console.log'}"
        yield "-kernel", initramfs.KERNEL / "vmlinuz"
        yield "-initrd", initramfs.make(self.folder / "initramfs")
        yield "-append", " ".join(line)
        if iommu:
            yield "-device", "intel-iommu,intremap=on,caching-mode=on,aw-bits=48"
        if numa:
            for node in 0, 1:
                yield "-object", f"memory-backend-ram,id=ram{node},size=1280M"
                yield "-numa", f"node,nodeid={node},cpus={node},memdev=ram{node}"
            yield "-device", "pxb-pcie,id=far,bus_nr=128,numa_node=1,bus=pcie.0,addr=2"

    def _files(self):
        """What is put in the folder `test` before the start is the guest's /test."""
        shutil.copy(agent.__file__, self.folder / "test")
        shutil.copy("/var/lib/dpkg/status", self.folder / "test")
        shares = {"usr": "/usr", "etc": "/etc", "test": self.folder / "test"}
        shares["modules"] = initramfs.KERNEL / "lib/modules"
        for slot, (tag, path) in enumerate(shares.items(), 0x18):
            yield "-fsdev", f"local,id={tag},path={path},security_model=none,readonly=on"
            yield "-device", f"virtio-9p-pci,fsdev={tag},mount_tag={tag},bus=pcie.0,addr={slot:x}"

    @staticmethod
    def _plug(nic, number, iommu, numa):
        nic.device = {"driver": nic.model, "id": nic.name, "netdev": f"{nic.name}-cable"}
        nic.device |= {"mac": f"52:54:00:00:01:{number:02x}", "romfile": ""}
        if nic.model == "virtio-net-pci":
            nic.device |= {"disable-legacy": "on", "iommu_platform": iommu, "vectors": 10}
            nic.device |= {"mq": len(nic.descriptors) > 1, "speed": 1000, "duplex": "full"}
            nic.device["host_mtu"] = nic.largest_mtu
        if nic.slot:
            nic.address = f"0000:00:{nic.slot}"
            nic.device |= {"bus": "pcie.0", "addr": nic.slot, "multifunction": True}
        else:
            nic.address = f"0000:{number + (128 if numa else 0):02x}:00.0"
            nic.device["bus"] = f"slot{number}"
            place = f"chassis={number},bus={'far' if numa else 'pcie.0'},addr={number + 2:x}"
            yield "-device", f"pcie-root-port,id=slot{number},{place}"
        yield "-netdev", f"{nic.netdev},id={nic.name}-cable"
        yield "-device", json.dumps(nic.device)

    def _connect(self):
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline and self._qemu.poll() is None:
            connection = self.management.socket()
            connection.settimeout(1)
            if connection.connect_ex((agent.ADDRESS, agent.PORT)) == 0:
                connection.settimeout(PATIENCE)
                return connection
            connection.close()
            time.sleep(0.2)
        raise AssertionError("the guest did not start")

    def tell_qemu(self, command, **arguments):
        request = {"execute": command, "arguments": arguments}
        print(json.dumps(request), file=self._monitor, flush=True)
        while "return" not in (reply := json.loads(self._monitor.readline())):
            assert "error" not in reply, reply
        return reply["return"]

    def set_link(self, name, is_up):
        self.tell_qemu("set_link", name=name, up=is_up)

    def ask(self, request):
        print(json.dumps(request), file=self._agent, flush=True)
        return json.loads(self._agent.readline())

    def attempt(self, script):
        """Returns the status and the output."""
        reply = self.ask({"run": script})
        return reply["status"], reply["output"]

    def run(self, script):
        status, output = self.attempt(script)
        assert status == 0, f"{script}\n{output}"
        return output
