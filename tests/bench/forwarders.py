"""The links of links.py, and what forwards between their two ends on one core.

Starting a forwarder returns whether it enforces the rules.
"""

import subprocess

from lab.network import Namespace
from rig import eventually
from signalling import PEAK_BITS, launch, make_rig

MEMIF_RING_BITS = 14


class Link:
    def __init__(self, cleanup, cpu):
        self.rig = make_rig(cleanup)
        self.gateway = self.rig.network.gateway
        self.outside = Namespace(cleanup)
        self.cpu = cpu

    def rwgate(self, calls):
        access, core = self.ports
        ports = {"access": access, "core": core}
        self.pdpe = launch(self.rig, ports=ports, dataplane={"cpus": [self.cpu]})
        self.pdpe.exchange(self.pdpe.openings(calls))
        return True


class Memif(Link):
    def __init__(self, cleanup, cpu):
        super().__init__(cleanup, cpu)
        self.socket = self.rig.folder / "memif"
        ends = [f"net_memif{n},id={n},socket={self.socket},socket-abstract=no" for n in (0, 1)]
        self.servers = [f"{end},role=server" for end in ends]
        self.ports = [{"vdev": server} for server in self.servers]
        self.devices = [f"{end},rsize={MEMIF_RING_BITS},bsize=128" for end in ends]

    def testpmd(self, _calls):
        self.gateway.start(
            *"dpdk-testpmd --no-huge -m 256 --no-pci --no-shconf --no-telemetry".split(),
            f"--lcores=(0,1)@{self.cpu}",
            *(f"--vdev={server}" for server in self.servers),
            *"-- --total-num-mbufs 8192 --burst 64 --forward-mode io --no-flush-rx".split(),
            "--disable-link-check",
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        eventually(self.socket.exists)
        return False

    forwarders = {"testpmd": testpmd, "rwgate": Link.rwgate}


class Veth(Link):
    """A veth hands a frame over on its sender's core, so RPS moves that work to the gateway's."""

    devices = "gen0", "gen1"
    inner = "gw0", "gw1"
    ports = [{"interface": name} for name in inner]

    def __init__(self, cleanup, cpu):
        super().__init__(cleanup, cpu)
        for inner, outer in zip(self.inner, self.devices):
            self.gateway.ip(f"link add {inner} type veth peer {outer} netns {self.outside.path}")
            for namespace, name in (self.gateway, inner), (self.outside, outer):
                namespace.ip(f"link set {name} addrgenmode none", f"link set {name} up")
            # /sys shows the namespace that mounted it.
            steer = f"echo {1 << cpu:x} >/sys/class/net/{inner}/queues/rx-0/rps_cpus"
            self.gateway.run("unshare", "-m", "sh", "-c", f"mount -t sysfs none /sys && {steer}")

    def nftables(self, calls):
        up = {(c.access, c.core, c.access_port, c.core_port): c.mark for c in calls}
        down = {(c.core, c.access, c.core_port, c.access_port): c.mark for c in calls}
        ruleset = _table("up", *self.inner, up), _table("down", *self.inner[::-1], down)
        self.gateway.run("nft", "-f", "-", given="\n".join(ruleset))
        return True

    forwarders = {"nftables": nftables, "rwgate": Link.rwgate}


def _table(name, inward, outward, flows):
    """At the earliest hook, one hash lookup finds a flow with its bucket, counter and mark."""
    key = "ip saddr . ip daddr . udp sport . udp dport"
    state = f"limit rate {PEAK_BITS // 8} bytes/second burst 1000000 bytes counter"
    elements = (f"{' . '.join(flow)} : goto mark{mark}" for flow, mark in flows.items())
    marks = (
        f"chain mark{mark} {{ ip dscp set {mark} fwd to {outward}; }}"
        for mark in set(flows.values())
    )
    return f"""
        table netdev {name} {{
          {chr(10).join(marks)}
          map flows {{
            typeof {key} : verdict; size {len(flows)}; {state}
            elements = {{ {", ".join(elements)} }}
          }}
          chain inward {{
            type filter hook ingress device {inward} priority 0; policy drop
            {key} vmap @flows
          }}
        }}"""


LINKS = {"memif": Memif, "veth": Veth}
