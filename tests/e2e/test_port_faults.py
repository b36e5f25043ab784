"""Ports that are too small, lose frames, lose their link, or go away and come back."""

import os
import signal
from pathlib import Path

import pytest

import routed
from diameter import CCR, GX, PIR, cca, gx, numbers, rule
from lab import network as lab
from rig import CALL, R, S, Tap, eventually, udp

LOSS, RECOVERY = 5, 6
PORTS = {
    "interface": lambda name: {"interface": name},
    "af_xdp": lambda name: {"vdev": f"net_af_xdp_{name},iface={name}"},
    "af_packet": lambda name: {"vdev": f"net_af_packet_{name},iface={name}"},
}
each_kind = pytest.mark.parametrize("kind", PORTS)


def start(rig, access, core, workers=1, **sections):
    ports = {"access": PORTS[access]("acc0"), "core": PORTS[core]("core0")}
    return rig.start(ports=ports, dataplane={"busy_poll": False, "workers": workers}, **sections)


def port(rig, index):
    return rig.command("ports")["ports"][index]


def counters(rig):
    return rig.command("sessions")["sessions"][0]["rules"][0]["uplink"]


def next_event(pdpe):
    ccr = pdpe.next(CCR)
    pdpe.send(cca(pdpe, ccr))
    return numbers(ccr.body, 1006, GX)


def make_access_link(rig, queues=1):
    gateway, subscriber = rig.network.gateway, rig.network.subscriber
    sizes = f"numrxqueues {queues} numtxqueues {queues}"
    gateway.ip(f"link add acc0 {sizes} type veth peer sub0 {sizes} netns {subscriber.path}")
    gateway.ip("link set acc0 addrgenmode none", "link set acc0 up")
    subscriber.ip(f"link set sub0 address {lab.SUBSCRIBER_MAC} addrgenmode none")
    subscriber.ip("link set sub0 up")
    rig.access = Tap(subscriber, "sub0")


@each_kind
def test_a_frame_too_long_for_the_other_port_is_dropped_before_it_is_counted(make_rig, kind):
    rig = make_rig(mtu=9000)
    rig.network.gateway.ip("link set core0 mtu 1500")
    rig.network.server.ip("link set net0 mtu 1500")
    start(rig, "interface", kind).push(PIR, "s", rule("call", CALL))
    fitting = [udp(size=1500), udp(size=1500, tags=b"\x81\0\0\7")]
    assert rig.up(*[udp(size=8900)] * 100, udp(size=1501), *fitting) == fitting
    assert rig.command("drops")["uplink"]["transmit_failed"] == 101
    assert (counters(rig)["packets"], counters(rig)["octets"]) == (2, 3000)


@pytest.mark.parametrize("workers", [1, 2])
def test_af_xdp_reads_every_queue(rig, workers):
    rig.network.gateway.ip("link delete acc0")
    make_access_link(rig, queues=3)
    start(rig, "af_xdp", "interface", workers).push(PIR, "s", routed.EVERYTHING)
    frames = [udp((S, number)) for number in range(1, 301)]
    assert sorted(rig.up(*frames)) == sorted(frames)


def test_af_xdp_follows_a_change_of_queues_and_uses_all_its_buffers(rig):
    gateway = rig.network.gateway
    gateway.ip("link delete acc0")
    make_access_link(rig, queues=2)
    gateway.run("ethtool", "-L", "acc0", "rx", "1")
    rig.network.subscriber.run("ethtool", "-L", "sub0", "tx", "1")
    start(rig, "af_xdp", "af_xdp").push(PIR, "s", routed.EVERYTHING)
    gateway.run("ethtool", "-L", "acc0", "rx", "2")
    rig.network.subscriber.run("ethtool", "-L", "sub0", "tx", "2")
    eventually(lambda: port(rig, 0)["reopenings"] == 1 and port(rig, 0)["link_up"])
    frames = [udp((S, number), size=1500) for number in range(1, 1501)]
    for _ in range(8):
        assert len(rig.up(*frames)) == len(frames)


@each_kind
def test_the_link_is_the_interfaces(rig, kind):
    pdpe = start(rig, "interface", kind)
    pdpe.push(PIR, "s", rule("call", CALL), gx(1006, LOSS), gx(1006, RECOVERY))
    rig.network.server.ip("link set net0 down")
    assert next_event(pdpe) == [LOSS] and not port(rig, 1)["link_up"]
    rig.network.server.ip("link set net0 up")
    assert next_event(pdpe) == [RECOVERY]
    rig.core = Tap(rig.network.server, "net0")
    assert rig.up(udp()) == [udp()]


@pytest.mark.parametrize("kind", ["interface", "af_xdp"])
def test_every_frame_that_finds_the_ring_full_is_counted(rig, kind):
    start(rig, kind, "interface")
    rig.process.send_signal(signal.SIGSTOP)
    eventually(lambda: Path(f"/proc/{rig.process.pid}/stat").read_text().split()[2] == "T")
    for _ in range(6000):
        rig.access.socket.send(udp())
    rig.process.send_signal(signal.SIGCONT)
    eventually(lambda: sum(rig.command("drops")["uplink"].values()) == 6000)
    lost = rig.command("drops")["uplink"]["receive_overrun"]
    assert lost > 1000 and port(rig, 0)["overruns"] == lost


def test_the_drivers_own_losses_are_shown(rig):
    start(rig, "interface", "interface").push(PIR, "s", rule("call", CALL))
    rig.network.server.ip("link set net0 mtu 1000")
    rig.access.socket.send(udp(size=1400))
    eventually(lambda: port(rig, 1)["driver_losses"].get("tx_dropped") == 1)
    assert "core: the driver counts 1 tx_dropped" in rig.run_ctl("ports").stdout


def resources(rig):
    process = Path(f"/proc/{rig.process.pid}")
    return len(os.listdir(process / "fd")), (process / "maps").read_text().count("socket:")


@pytest.mark.parametrize("kind, workers", [("interface", 2), ("af_xdp", 2), ("af_packet", 1)])
def test_a_port_whose_interface_is_deleted_and_made_again_comes_back(rig, kind, workers):
    rig.network.gateway.ip("link delete acc0")
    make_access_link(rig, workers)
    pdpe = start(rig, kind, "interface", workers)
    pdpe.push(PIR, "s", rule("call", CALL), gx(1006, LOSS), gx(1006, RECOVERY))
    before = resources(rig)
    back = udp((R, 5000), (S, 4000))
    for times in 1, 2:
        rig.network.gateway.ip("link delete acc0")
        assert next_event(pdpe) == [LOSS]
        eventually(lambda: "'acc0'" in (port(rig, 0)["trouble"] or ""))
        assert rig.down(back) == []
        make_access_link(rig, workers)
        assert next_event(pdpe) == [RECOVERY]
        assert rig.up(udp(), udp((S, 1))) == [udp()] and rig.down(back) == [back]
        assert (port(rig, 0)["reopenings"], port(rig, 0)["trouble"]) == (times, None)
    eventually(lambda: resources(rig) == before)
    rig.process.terminate()
    assert rig.process.wait(10) == 0


def test_a_routed_port_that_comes_back_routes_and_is_guarded_again(rig):
    gateway = routed.start(rig, routed.EVERYTHING)
    gateway.ip("link delete acc0")
    eventually(lambda: port(rig, 0)["trouble"])
    make_access_link(rig)
    subscriber = rig.network.subscriber
    subscriber.ip(f"address add {S}/24 dev sub0", f"route add default via {lab.ACCESS_GATEWAY}")
    eventually(lambda: port(rig, 0)["link_up"])
    subscriber.run("ping", "-c1", "-w15", lab.REMOTE)
    assert 'hook ingress device "acc0"' in gateway.run("nft", "list", "ruleset", "netdev")
