"""The nftables guard: Linux forwards nothing around policy, with the daemon or without."""

import json
import re
import select
import subprocess

import routed
from diameter import ASR, PATIENCE
from lab.network import BIN, SERVER, SERVER6, SERVER_MAC
from rig import eventually
from routed import EVERYTHING, V4, V6, Flow, await_mirror, next_error, ping, udp_socket

TABLE = "rwgate_core0"
FOREIGN = """
table inet theirs {
  chain forward {
    type filter hook forward priority -400
    accept
  }
}
"""


def let_linux_forward(gateway):
    gateway.sysctl("net.ipv4.ip_forward", "1")
    gateway.sysctl("net.ipv6.conf.all.forwarding", "1")


def kill(rig):
    rig.process.kill()
    rig.process.wait(PATIENCE)


def clean_up(rig):
    command = [BIN / "rwgated", "--config", rig.folder / "rwgate.yaml", "--clean-up"]
    return rig.network.gateway.start(*command).wait(PATIENCE)


def ruleset(gateway):
    return gateway.run("nft", "--stateless", "list", "ruleset")


def guard_drops(gateway, family):
    listing = gateway.run("nft", "list", "table", family, TABLE)
    return sum(map(int, re.findall(r"packets (\d+)", listing)))


def assert_stopped(rig, flow, family):
    gateway = rig.network.gateway
    before = guard_drops(gateway, family)
    for _ in range(20):
        flow.sender.sendto(b"stopped", flow.receiver.getsockname())
    eventually(lambda: guard_drops(gateway, family) >= before + 20)
    assert not select.select([flow.receiver], [], [], 0)[0]


def assert_carried(flow):
    flow.sender.sendto(b"carried", flow.receiver.getsockname())
    assert flow.receiver.recv(100) == b"carried"


def test_a_killed_router_forwards_nothing_until_it_is_cleaned_up(rig):
    gateway = routed.start(rig, EVERYTHING)
    let_linux_forward(gateway)
    flows = [Flow(rig, v.subscriber, v.remote) for v in (V4, V6)]
    assert [flow.fate() for flow in flows] == ["arrived"] * 2
    assert clean_up(rig) != 0 and TABLE in ruleset(gateway), "not while the daemon runs"
    kill(rig)
    # Now Linux has all that it needs to route between the ports themselves.
    for v, length in ((V4, 24), (V6, 64)):
        for address, port, twin in (
            (v.access_gateway, "acc0", "rw-access"),
            (v.core_gateway, "core0", "rw-core"),
        ):
            gateway.ip(
                f"address delete {address}/{length} dev {twin}",
                f"address add {address}/{length} dev {port}" + (" nodad" if v is V6 else ""),
            )
    gateway.ip("address add fe80::1/64 dev core0 nodad")
    for flow in flows:
        assert_stopped(rig, flow, "netdev")

    assert clean_up(rig) == 0
    assert ruleset(gateway) == "" and "rw-" not in gateway.run("ip", "link")
    for flow in flows:
        assert_carried(flow)


def test_linux_forwards_nothing_from_another_interface_to_a_twin(rig):
    others, routers = ("10.2.0.10", "2001:db8:4::10"), ("10.2.0.1", "2001:db8:4::1")
    host = rig.network.add_routed_subscriber("other", others, routers)
    gateway = routed.start(rig, EVERYTHING)
    let_linux_forward(gateway)
    gateway.ip(
        f"address add {routers[0]}/24 dev other", f"address add {routers[1]}/64 dev other nodad"
    )
    for v, other in zip((V4, V6), others):
        assert_stopped(rig, Flow(rig, other, v.subscriber, host, rig.network.subscriber), "inet")


def test_a_restart_keeps_addresses_routes_and_rules(rig):
    gateway = routed.start(rig, EVERYTHING)
    gateway.ip(*(f"route add {v.far_network} via {v.remote}" for v in (V4, V6)))
    kill(rig)
    pdpe = rig.start(mode="routed", routing={"routes": 100})
    await_mirror(rig)
    assert ping(rig.network.subscriber, V4.far) and ping(rig.network.subscriber, V6.far)
    pdpe.push(ASR, "s")
    flows = [Flow(rig, v.subscriber, v.far) for v in (V4, V6)]
    assert [flow.fate() for flow in flows] == ["no_rule"] * 2


VDEVS = {
    "access": {"vdev": "net_af_packet0,iface=acc0"},
    "core": {"vdev": "net_pcap0,rx_iface_in=core0,tx_iface=core0"},
}


def test_a_killed_wire_is_not_replaced_by_kernel_forwarding(rig):
    rig.start()
    kill(rig)
    let_linux_forward(rig.network.gateway)
    rig.network.add_routed_addresses("acc0", "core0")
    flows = [Flow(rig, v.subscriber, v.remote) for v in (V4, V6)]
    for flow in flows:
        assert_stopped(rig, flow, "inet")
    assert clean_up(rig) == 0
    for flow in flows:
        assert_carried(flow)


def test_a_killed_wire_is_not_replaced_by_a_bridge(rig):
    rig.start()
    kill(rig)
    rig.network.gateway.ip(
        "link add br0 up type bridge mcast_snooping 0",
        "link set acc0 master br0",
        "link set core0 master br0",
    )
    rig.network.add_addresses()
    flows = [Flow(rig, V4.subscriber, SERVER), Flow(rig, V6.subscriber, SERVER6)]
    for flow in flows:
        address = flow.receiver.getsockname()[0]
        rig.network.subscriber.ip(f"neighbour add {address} lladdr {SERVER_MAC} dev sub0")
        assert_stopped(rig, flow, "bridge")
    assert clean_up(rig) == 0
    for flow in flows:
        assert_carried(flow)


def guarded_devices(gateway):
    listing = json.loads(gateway.run("nft", "--json", "list", "sets", "inet"))["nftables"]
    return {name for item in listing if "set" in item for name in item["set"]["elem"]}


def test_devices_on_a_port_are_guarded_as_they_appear(rig):
    rig.start()
    gateway = rig.network.gateway
    assert guarded_devices(gateway) == {"acc0", "core0"}
    gateway.ip("link add br0 type bridge", "link add br1 type bridge", "link set acc0 master br0")
    eventually(lambda: guarded_devices(gateway) == {"acc0", "core0", "br0"})


def test_the_interfaces_under_dpdks_own_drivers_are_guarded(rig):
    rig.start(ports=VDEVS, dataplane={"busy_poll": False})
    assert guarded_devices(rig.network.gateway) == {"acc0", "core0"}


def test_a_foreign_table_is_left_alone_and_ours_reads_back(rig):
    gateway = rig.network.gateway
    gateway.run("nft", "-f", "-", given=FOREIGN)
    theirs = gateway.run("nft", "--handle", "list", "ruleset")
    pool = {"addresses": [V4.core_gateway, V6.core_gateway], "ports": "20000-29999"}
    routed.start(rig, napt={"core": pool})
    listing = ruleset(gateway)
    for words in (
        "iifname @guarded counter drop",
        '"rw-access"',
        "ip daddr @core_pool_ipv4 udp dport",
        V6.core_gateway,
        'hook ingress device "acc0"',
    ):
        assert words in listing
    kill(rig)
    gateway.run("nft", "--check", "-f", "-", given=listing)
    assert clean_up(rig) == 0
    assert gateway.run("nft", "--handle", "list", "ruleset") == theirs


def test_whatever_is_done_to_the_guard_is_undone(rig):
    gateway = routed.start(rig, EVERYTHING)

    def lines():
        return sorted(re.split(r"[\s,]+", ruleset(gateway)))

    whole = lines()
    for damage in (
        "flush ruleset",
        f"flush table inet {TABLE}",
        f"delete table netdev {TABLE}",
        f"delete element bridge {TABLE} guarded {{ acc0 }}",
        f"insert rule inet {TABLE} forward accept",
    ):
        gateway.run("nft", damage)
        eventually(lambda: lines() == whole)
    assert rig.ctl("status")["guarded"]
    assert ping(rig.network.subscriber, V4.remote)


def test_routes_are_still_followed_when_a_port_is_deleted(rig):
    rig.network.gateway.ip("link add acc1 up type veth")
    access = [{"interface": "acc0"}, {"interface": "acc1"}]
    gateway = routed.start(
        rig, EVERYTHING, ports={"access": access, "core": {"interface": "core0"}}
    )
    gateway.ip("link delete acc1")
    gateway.run("nft", "flush ruleset")
    gateway.ip(f"route add default via {V4.remote}")
    Flow(rig, V4.subscriber, V4.far).becomes("arrived")
    eventually(lambda: 'device "acc0"' in ruleset(gateway))


@routed.both_versions
def test_the_kernel_does_not_answer_for_a_pools_ports(rig, v):
    rig.network.add_routed_addresses("acc0", "core0")
    rig.start(napt={"access": {"addresses": v.access_gateway, "ports": "20000-29999"}})
    sender = udp_socket(rig.network.subscriber, v.subscriber)
    for port in (20000, 29999):
        sender.sendto(b"", (v.access_gateway, port))
    eventually(lambda: guard_drops(rig.network.gateway, "inet") == 2)
    assert not select.select([sender], [], [], 0)[0]
    for port in (19999, 30000):
        sender.sendto(b"", (v.access_gateway, port))
        assert next_error(sender)[0] == "ECONNREFUSED"


def test_a_wire_runs_unguarded_without_the_capability_unless_told_not_to(rig):
    rig.start(guard=False)
    assert not rig.ctl("status")["guarded"] and ruleset(rig.network.gateway) == ""
    kill(rig)
    config = rig.folder / "rwgate.yaml"
    settings = json.loads(config.read_text())

    def launch(**keys):
        config.write_text(json.dumps({**settings, **keys}))
        command = ["setpriv", "--bounding-set=-net_admin", BIN / "rwgated", "-c", config]
        return rig.network.gateway.start(*command, stderr=subprocess.PIPE)

    strict = launch(guard=True)
    assert "cannot install the nftables guard" in strict.communicate(timeout=PATIENCE)[1]
    assert strict.returncode == 1
    del settings["guard"]
    lenient = launch()
    rig.accept().open()
    assert not rig.ctl("status")["guarded"]
    lenient.terminate()
    assert "nothing keeps Linux from forwarding" in lenient.communicate(timeout=PATIENCE)[1]
