"""Routed mode between the kernel's own stacks: transit, ICMP errors and local traffic."""

import random
import select
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from diameter import PATIENCE, PIR, RAR, removal, rule
from lab.traffic import RtpEnd, tcp_download
from rig import eventually
from routed import (
    EVERYTHING,
    V4,
    V6,
    Flow,
    await_mirror,
    both_versions,
    dropped,
    family_of,
    hops,
    next_error,
    ping,
    routing,
    start,
    udp_socket,
)
from test_napt import assert_talk, bind

_IP_MTU_DISCOVER, _IP_PMTUDISC_DONT = 10, 0
_HOP_LIMIT = {
    4: (socket.IPPROTO_IP, socket.IP_TTL),
    6: (socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS),
}


def test_only_a_rule_lets_traffic_through_even_if_linux_may_forward(rig):
    gateway = start(rig)
    gateway.sysctl("net.ipv4.ip_forward", "1")
    gateway.sysctl("net.ipv6.conf.all.forwarding", "1")
    status = rig.ctl("status")
    assert (status["mode"], status["guarded"]) == ("routed", True)
    up = [Flow(rig, v.subscriber, v.remote) for v in (V4, V6)]
    hosts = rig.network.server, rig.network.subscriber
    down = [Flow(rig, v.remote, v.subscriber, *hosts) for v in (V4, V6)]
    assert [flow.fate() for flow in up + down] == ["no_rule"] * 4

    rig.pdpe.push(PIR, "s", rule("up", "permit in 17 from any to any"))
    assert [flow.fate(20) for flow in up + down] == ["arrived"] * 2 + ["no_rule"] * 2
    rig.pdpe.push(RAR, "s", removal("up"), rule("down", "permit out 17 from any to any"))
    assert [flow.fate(30) for flow in up + down] == ["no_rule"] * 2 + ["arrived"] * 2


@both_versions
def test_the_first_ping_is_answered_and_later_ones_pass_linux_by(rig, v):
    gateway = start(rig, EVERYTHING)
    gateway.ip(f"route add {v.far_network} via {v.remote}")
    await_mirror(rig)
    assert routing(rig)["neighbours"] == 0
    assert ping(rig.network.subscriber, v.far, "-t2")

    def linux_saw():
        return sum(rig.command("status")[side]["punted"] for side in ("uplink", "downlink"))

    eventually(lambda: routing(rig)["neighbours"] >= 2)
    flow, before = Flow(rig, v.subscriber, v.far), linux_saw()
    assert {flow.fate() for _ in range(100)} == {"arrived"}
    assert linux_saw() - before < 20, "only the hosts' own link control may go to Linux"


def test_traceroute_shows_the_gateway_from_both_sides(rig):
    start(rig, rule("udp", "permit both 17 from any to any"))
    for v in (V4, V6):
        assert hops(rig.network.subscriber, v.remote) == [v.access_gateway, v.remote]
        assert hops(rig.network.server, v.subscriber) == [v.core_gateway, v.subscriber]
    assert dropped(rig, "ttl_expired") == dropped(rig, "ttl_expired", "downlink") == 2


@pytest.mark.parametrize("workers", [1, 2])
def test_tcp_works_and_finds_the_path_mtu(rig, workers):
    gateway = start(
        rig, rule("web", "permit both 6 from any to any 80"), dataplane={"workers": workers}
    )
    gateway.ip("link set rw-access mtu 1300")

    def learns(v):
        assert tcp_download(rig.network, 80, 2_000_000, v.remote) == 2_000_000
        return "mtu 1300" in rig.network.server.run("ip", "route", "get", v.subscriber)

    eventually(lambda: learns(V4) and learns(V6))


@both_versions
def test_a_routes_mtu_is_reported_and_the_senders_fragments_pass(rig, v):
    gateway = start(rig, rule("udp", "permit in 17 from any to any"))
    gateway.ip(f"route add {v.far_network} via {v.remote} mtu 1280")
    await_mirror(rig)
    flow = Flow(rig, v.subscriber, v.far)
    assert flow.refusal(1400) == ("EMSGSIZE", v.access_gateway, 1280)
    assert flow.fate(1400) == "arrived"


def test_a_packet_without_df_is_cut_to_size(rig):
    gateway = start(rig, rule("udp", "permit in 17 from any to any"))
    gateway.ip(f"route add {V4.far_network} via {V4.remote} mtu 600")
    await_mirror(rig)
    flow = Flow(rig, V4.subscriber, V4.far)
    flow.sender.setsockopt(socket.IPPROTO_IP, _IP_MTU_DISCOVER, _IP_PMTUDISC_DONT)
    # The first waits for the neighbour, and the last is in fragments already.
    for size in (1400, 1400, 5000):
        content = random.randbytes(size)
        flow.sender.sendto(content, flow.receiver.getsockname())
        assert flow.receiver.recv(9000) == content
    assert max(len(rig.core.receive()) for _ in range(15)) <= 14 + 600


def test_a_neighbour_that_never_answers_is_reported(rig):
    gateway = start(rig, EVERYTHING)
    for v in (V4, V6):
        gateway.sysctl(f"net.ipv{v.number}.neigh.rw-core.retrans_time_ms", "20")
        sender = udp_socket(rig.network.subscriber, v.subscriber)
        sender.sendto(b"", (v.beside(v.remote, 99), 9))
        assert next_error(sender)[0] == "EHOSTUNREACH"


def test_local_services_need_no_rule(rig):
    gateway = start(rig)
    content = random.randbytes(200_000)
    for v in (V4, V6):
        assert ping(gateway, v.subscriber) and ping(gateway, v.remote)
        assert ping(rig.network.subscriber, v.access_gateway, "-s3000")
        listener = gateway.socket(family_of(v.remote))
        listener.bind((v.core_gateway, 179))
        listener.listen()
        client = rig.network.server.socket(family_of(v.remote))
        client.settimeout(PATIENCE)
        client.connect((v.core_gateway, 179))
        with listener.accept()[0] as peer, peer.makefile(
            "rb"
        ) as stream, ThreadPoolExecutor() as pool:
            peer.settimeout(PATIENCE)
            pool.submit(client.sendall, content)
            assert stream.read(len(content)) == content


def test_a_flood_at_the_gateway_is_limited_and_costs_nobody_else(rig):
    gateway = start(rig, EVERYTHING, routing={"routes": 100, "local_per_second": 5})
    transit = Flow(rig, V4.subscriber, V4.remote)
    assert transit.fate() == "arrived"
    flood = Flow(rig, V4.subscriber, V4.access_gateway, receiver=gateway)
    for _ in range(200):
        flood.sender.sendto(b"", flood.receiver.getsockname())
    heard = []

    def is_accounted_for():
        while select.select([flood.receiver], [], [], 0)[0]:
            heard.append(flood.receiver.recv(1))
        return len(heard) + dropped(rig, "punt_rate") >= 200

    eventually(is_accounted_for)
    assert 0 < len(heard) < 100
    assert transit.fate() == "arrived"
    assert ping(rig.network.server, V4.core_gateway)


def test_subscribers_reach_each_other_only_by_both_their_rules(rig):
    others, routers = ("10.2.0.10", "2001:db8:4::10"), ("10.2.0.1", "2001:db8:4::1")
    host = rig.network.add_routed_subscriber("acc1", others, routers)
    access = [{"interface": "acc0"}, {"interface": "acc1"}]
    gateway = start(rig, ports={"access": access, "core": {"interface": "core0"}})
    gateway.ip(
        f"address add {routers[0]}/24 dev rw-access2", f"address add {routers[1]}/64 dev rw-access2"
    )
    await_mirror(rig)
    for v, other in zip((V4, V6), others):
        sending = rule("sending", f"permit in 17 from {v.subscriber} to any")
        receiving = rule("receiving", f"permit out 17 from any to {other}")
        flow = Flow(rig, v.subscriber, other, receiver=host)
        rig.pdpe.push(PIR, other, sending)
        assert flow.fate(1) == "no_rule"
        rig.pdpe.push(RAR, other, removal("sending"), receiving)
        assert flow.fate(2) == "no_rule"
        rig.pdpe.push(RAR, other, sending)
        assert [flow.fate(3), flow.fate(4)] == ["arrived"] * 2
    assert dropped(rig, "no_rule") == dropped(rig, "no_rule", "downlink") == 2


def start_with_pools(rig):
    access = {"addresses": [V4.access_gateway, V6.access_gateway], "ports": "20000-29999"}
    core = {"addresses": [V4.core_gateway, V6.core_gateway], "ports": "20000-29999"}
    return start(rig, napt={"access": access, "core": core})


def test_a_relay_works_on_the_twins_own_addresses(rig):
    start_with_pools(rig)
    pairs = [(V4, V4), (V4, V6), (V6, V4), (V6, V6)]
    for number, (near, far) in enumerate(pairs):
        phone = RtpEnd(rig.network.subscriber, near.subscriber, 4000 + 2 * number)
        peer = RtpEnd(rig.network.server, far.remote, 5000 + 2 * number)
        assert_talk(phone, peer, *bind(rig, phone.end, peer.end, session=f"call{number}"))


@both_versions
def test_traceroute_crosses_a_binding_and_the_address_still_serves_linux(rig, v):
    gateway = start_with_pools(rig)
    [public] = bind(rig, (v.subscriber, 4000))
    assert public[0] == v.core_gateway
    assert hops(rig.network.subscriber, v.remote, "--sport=4000") == [v.access_gateway, v.remote]

    def from_core(port):
        flow = Flow(rig, v.remote, v.core_gateway, rig.network.server, gateway)
        flow.receiver = udp_socket(gateway, v.core_gateway, port)
        return flow.fate()

    assert from_core(public[1] ^ 2) == "no_rule"
    assert from_core(30000) == "arrived"


@both_versions
def test_no_error_tells_the_core_a_bound_subscribers_address(rig, v):
    gateway = start_with_pools(rig)
    gateway.sysctl(f"net.ipv{v.number}.neigh.rw-access.retrans_time_ms", "20")
    absent = v.beside(v.subscriber, 99)
    [public] = bind(rig, (absent, 4000))
    expiring = udp_socket(rig.network.server, v.remote)
    expiring.setsockopt(*_HOP_LIMIT[v.number], 1)
    expiring.sendto(b"", public)
    assert next_error(expiring)[:2] == ("EHOSTUNREACH", v.core_gateway)
    udp_socket(rig.network.server, v.remote).sendto(b"", public)
    eventually(lambda: "FAILED" in gateway.run("ip", "neighbour", "show", absent))

    udp_socket(gateway, v.core_gateway).sendto(b"the end", (v.remote, 9))
    while not (frame := rig.core.receive()).endswith(b"the end"):
        assert socket.inet_pton(family_of(absent), absent) not in frame


def test_dpdks_own_driver_routes_too(rig):
    ports = {
        "access": {"vdev": "net_af_packet0,iface=acc0"},
        "core": {"vdev": "net_af_packet1,iface=core0"},
    }
    # That driver does not finish the checksums that a veth leaves undone.
    rig.network.subscriber.run("ethtool", "--offload", "sub0", "tx", "off")
    gateway = start(rig, EVERYTHING, ports=ports, dataplane={"busy_poll": False})
    for v in (V4, V6):
        assert ping(rig.network.subscriber, v.remote)
        assert Flow(rig, v.subscriber, v.remote).fate() == "arrived"
        local = Flow(rig, v.subscriber, v.access_gateway, receiver=gateway)
        assert [local.fate(1), local.fate(2)] == ["arrived"] * 2, "each must come once"
    rig.process.terminate()
    assert rig.process.wait(PATIENCE) == 0
