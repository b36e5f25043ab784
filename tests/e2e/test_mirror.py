"""Routed mode follows Linux's routes and neighbours, whatever changes them."""

import collections
import signal
import socket

from diameter import PIR
from lab.network import SERVER_MAC
from rig import eventually
from routed import (
    EVERYTHING,
    V4,
    V6,
    Flow,
    await_mirror,
    both_versions,
    ping,
    routing,
    start,
    udp_socket,
)

MARK = b"which way?"


def mac_of(host):
    return f"02:00:00:00:03:{host:02}"


def add_routers(gateway, v, *hosts):
    """Neighbours that exist only as the destinations of frames."""
    routers = [v.beside(v.remote, host) for host in hosts]
    for router, host in zip(routers, hosts):
        gateway.ip(f"neighbour add {router} lladdr {mac_of(host)} dev rw-core")
    return routers


def next_hop(rig, sender, destination):
    """The MAC address to which the gateway sends a datagram."""
    sender.sendto(MARK, (destination, 9))
    while not (frame := rig.core.receive()).endswith(MARK):
        pass
    return frame[:6].hex(":")


class Way:
    def __init__(self, rig, v):
        self.rig, self.destination = rig, v.far
        self.sender = udp_socket(rig.network.subscriber, v.subscriber)

    def becomes(self, host):
        """Every datagram on the way there must leave too."""
        eventually(lambda: next_hop(self.rig, self.sender, self.destination) == mac_of(host))


@both_versions
def test_traffic_follows_routes_as_they_change(rig, v):
    gateway = start(rig, EVERYTHING)
    one, two, three = add_routers(gateway, v, 21, 22, 23)
    gateway.ip(f"route add default via {one}")
    await_mirror(rig)
    way = Way(rig, v)
    for command, host in [
        (f"replace default via {two}", 22),
        (f"add {v.far_network} via {one} metric 20", 21),
        (f"add {v.far_network} via {three} metric 10", 23),
        (f"add {v.far} via {two}", 22),
        (f"delete {v.far}", 23),
        (f"delete {v.far_network} metric 10", 21),
        (f"delete {v.far_network}", 22),
    ]:
        gateway.ip(f"route {command}")
        way.becomes(host)


def test_a_route_stays_when_its_double_is_deleted(rig):
    gateway = start(rig, EVERYTHING)
    route = f"{V4.far_network} via {V4.remote}"
    gateway.ip(f"route add {route} proto bgp")
    await_mirror(rig)
    gateway.ip(f"route append {route} proto static", f"route delete {route} proto bgp")
    gateway.ip("route add blackhole 10.1.0.0/16", "route add blackhole 10.2.0.0/16")
    await_mirror(rig)
    assert Flow(rig, V4.subscriber, V4.far).fate() == "arrived"


@both_versions
def test_a_neighbours_new_mac_address_is_found_although_it_says_nothing(rig, v):
    gateway = start(rig, EVERYTHING)
    timers = {"base_reachable_time_ms": 100, "delay_first_probe_time": 0, "retrans_time_ms": 30}
    for name, value in {**timers, "mcast_solicit": 500}.items():
        gateway.sysctl(f"net.ipv{v.number}.neigh.rw-core.{name}", str(value))
    sender = udp_socket(rig.network.subscriber, v.subscriber)
    udp_socket(rig.network.server, v.remote, 9)  # So that it sends no errors.
    assert next_hop(rig, sender, v.remote) == SERVER_MAC
    rig.network.server.ip(f"link set net0 address {mac_of(7)}")
    eventually(lambda: next_hop(rig, sender, v.remote) == mac_of(7))
    eventually(lambda: mac_of(7) in gateway.run("ip", "neighbour", "show", v.remote))


@both_versions
def test_ecmp_spreads_flows_by_weight_and_keeps_each_on_its_path(rig, v):
    gateway = start(rig, EVERYTHING)
    one, two = add_routers(gateway, v, 21, 22)
    gateway.ip(f"route add {v.far_network} nexthop via {one} nexthop via {two} weight 3")
    await_mirror(rig)
    senders = [udp_socket(rig.network.subscriber, v.subscriber, 4000 + n) for n in range(200)]

    def ways():
        return [next_hop(rig, sender, v.far) for sender in senders]

    first = ways()
    shares = collections.Counter(first)
    assert set(shares) == {mac_of(21), mac_of(22)} and 30 <= shares[mac_of(21)] <= 70
    assert ways() == first
    # IPv6 can lose a single path.
    change = (
        f"delete {v.far_network} via {two}" if v is V6 else f"replace {v.far_network} via {one}"
    )
    gateway.ip(f"route {change}")
    eventually(lambda: set(ways()) == {mac_of(21)})


@both_versions
def test_routes_that_stop_traffic(rig, v):
    gateway = start(rig, EVERYTHING)
    flow = Flow(rig, v.subscriber, v.far)
    assert flow.refusal()[:2] == ("ENETUNREACH", v.access_gateway)
    gateway.ip(f"route add default via {v.remote}", "link add other up type veth")
    for route, error in [
        (f"unreachable {v.far_network}", "ENETUNREACH"),
        (f"prohibit {v.far_network}", "EHOSTUNREACH" if v is V4 else "EACCES"),
        (f"{v.far_network} dev other", "ENETUNREACH"),
    ]:
        flow.becomes("arrived")
        gateway.ip(f"route add {route}")
        flow.becomes("no_route")
        assert flow.refusal()[0] == error
        gateway.ip(f"route delete {route}")

    flow.becomes("arrived")
    gateway.ip(f"route add blackhole {v.far_network}")
    flow.becomes("no_route")
    gateway.ip(f"route delete blackhole {v.far_network}")
    flow.becomes("arrived")


def test_routes_vanish_with_their_address_or_link(rig):
    gateway = start(rig, EVERYTHING)
    flow, flow6 = (Flow(rig, v.subscriber, v.far) for v in (V4, V6))
    gateway.ip(*(f"route add {v.far_network} via {v.remote}" for v in (V4, V6)))
    flow.becomes("arrived")
    gateway.ip(f"address delete {V4.core_gateway}/24 dev rw-core")
    await_mirror(rig)
    assert (flow.fate(), flow6.fate()) == ("no_route", "arrived")

    gateway.ip(
        f"address add {V4.core_gateway}/24 dev rw-core", f"route add default via {V4.remote}"
    )
    flow.becomes("arrived")
    gateway.ip("link set rw-core down", "link set rw-core up")
    await_mirror(rig)
    flow.becomes("no_route")
    flow6.becomes("no_route")


def test_a_twin_has_its_ports_carrier(rig):
    gateway = start(rig, EVERYTHING)
    rig.network.server.ip("link set net0 down")
    eventually(lambda: "NO-CARRIER" in gateway.run("ip", "link", "show", "rw-core"))
    rig.network.server.ip("link set net0 up")
    eventually(lambda: "LOWER_UP" in gateway.run("ip", "link", "show", "rw-core"))
    assert ping(gateway, V4.remote)


@both_versions
def test_nexthop_objects(rig, v):
    gateway = start(rig, EVERYTHING)
    one, two, three = add_routers(gateway, v, 21, 22, 23)
    gateway.ip(
        f"route add default via {three}",
        f"nexthop add id 1 via {one} dev rw-core",
        f"nexthop add id 2 via {one} dev rw-core",
        "nexthop add id 3 group 1/2",
    )
    gateway.run("ip", f"-{v.number}", "route", "add", v.far_network, "nhid", "3")
    await_mirror(rig)
    way = Way(rig, v)
    way.becomes(21)
    gateway.ip(f"nexthop replace id 2 via {two} dev rw-core", "nexthop delete id 1")
    way.becomes(22)
    gateway.ip("nexthop delete id 3")
    way.becomes(23)


@both_versions
def test_the_first_packet_finds_a_next_hop_that_is_only_declared_on_link(rig, v):
    gateway = start(rig, EVERYTHING)
    router = v.beside(v.far, 1)
    rig.network.server.ip(f"address add {router} dev net0" + (" nodad" if v is V6 else ""))
    gateway.ip(
        f"route add {v.far} via {router} dev rw-core onlink",
        f"route add default via {v.beside(v.remote, 99)}",
    )
    await_mirror(rig)
    assert Flow(rig, v.subscriber, v.far).fate() == "arrived"


def test_an_ipv4_route_by_way_of_an_ipv6_neighbour(rig):
    gateway = start(rig, EVERYTHING)
    gateway.ip(f"route add {V4.far_network} via inet6 fe80::7 dev rw-core")
    await_mirror(rig)
    flow = Flow(rig, V4.subscriber, V4.far)
    assert [flow.fate(), flow.fate(), flow.fate()] == ["arrived"] * 3


def test_a_netlink_overrun_is_made_good(rig):
    gateway = start(rig, EVERYTHING, routing={"routes": 4000})
    gateway.ip(f"route add {V4.far_network} via {V4.remote}")
    await_mirror(rig)
    # A small buffer overruns as a large one does, only sooner.
    for copy in rig.descriptors():
        if copy.family == socket.AF_NETLINK and copy.proto == 0 and copy.getsockname()[1] != 0:
            copy.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 20_000)
    rig.process.send_signal(signal.SIGSTOP)
    gateway.ip(
        *(f"route add 10.{n // 256}.{n % 256}.0/24 via {V4.remote}" for n in range(2000)),
        f"route delete {V4.far_network}",
        f"route add {V6.far_network} via {V6.remote}",
    )
    rig.process.send_signal(signal.SIGCONT)
    await_mirror(rig)
    assert "netlink has dropped some news" in rig.log
    assert [Flow(rig, v.subscriber, v.far).fate() for v in (V4, V6)] == ["no_route", "arrived"]


@both_versions
def test_a_full_route_table_counts_and_keeps_room_for_the_gateways_own_address(rig, v):
    gateway = start(rig, routing={"routes": 16})
    network = "10.0.{}.0/24" if v is V4 else "2001:db8:0:1{:02}::/64"
    fillers = [f"{network.format(number)} via {v.remote}" for number in range(30)]
    gateway.ip(*(f"route add {route}" for route in fillers), f"route add {v.far} via {v.remote}")
    await_mirror(rig)
    assert routing(rig)["routes_left_out"] > 10 and "raise routing.routes" in rig.log
    flow = Flow(rig, v.subscriber, v.far)
    assert flow.fate() == "no_rule"
    rig.pdpe.push(PIR, "s", EVERYTHING)
    assert flow.fate() == "no_route"

    own = v.beside(v.far, 1)
    gateway.ip(f"address add {own} dev lo")
    Flow(rig, v.subscriber, own, receiver=gateway).becomes("arrived")
    gateway.ip(*(f"route delete {route}" for route in fillers))
    flow.becomes("arrived")
    eventually(lambda: routing(rig)["routes_left_out"] == 0)


def test_neighbours_beyond_a_full_table_are_reached_through_linux_under_policy(rig):
    gateway = start(rig, routing={"routes": 100, "neighbours": 8})
    add_routers(gateway, V4, *range(20, 30))
    eventually(lambda: routing(rig)["neighbours_refused"] >= 2)
    assert ping(gateway, V4.remote) and ping(gateway, V6.remote)
    flows = [Flow(rig, v.subscriber, v.remote) for v in (V4, V6)]
    assert [flow.fate(1) for flow in flows] == ["no_rule"] * 2
    rig.pdpe.push(PIR, "s", EVERYTHING)
    before = rig.command("status")["uplink"]["punted"]
    assert {flow.fate(2) for flow in flows * 10} == {"arrived"}
    assert rig.command("status")["uplink"]["punted"] >= before + 20
    assert routing(rig)["neighbours"] == 8
