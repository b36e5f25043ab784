"""Translation and latching, between the kernel's own sockets."""

import errno
import json
import random
import socket
import struct
import subprocess
from datetime import datetime, timedelta, timezone

import pytest

from bindings import LATCH, RELATCH, binding, family_of, outputs
from diameter import ASR, CCR, PATIENCE, PIR, RAR, cca, rule
from lab.network import (
    MASQUERADE_PORTS,
    PHONE,
    SERVER,
    SERVER6,
    SERVER_MAC,
    SUBSCRIBER,
    SUBSCRIBER6,
    SUBSCRIBER_MAC,
    Namespace,
)
from lab.traffic import RtpEnd, parse_end
from rig import eventually

ACCESS_POOL, ACCESS_POOL6 = "192.0.2.100", "2001:db8::100"
CORE_POOL, CORE_POOL6 = "192.0.2.101", "2001:db8::101"

_IP_MTU_DISCOVER, _IP_PMTUDISC_DONT, _IP_MTU, _IPV6_MTU, _SO_NO_CHECK = 10, 0, 14, 24, 11

every_pair_of_families = pytest.mark.parametrize(
    "near, far",
    [(SUBSCRIBER, SERVER), (SUBSCRIBER6, SERVER), (SUBSCRIBER, SERVER6), (SUBSCRIBER6, SERVER6)],
    ids=["4-4", "6-4", "4-6", "6-6"],
)


def start(rig, ports="20000-29999", napt=None, **sections):
    rig.network.add_addresses()
    access = {"addresses": [ACCESS_POOL, ACCESS_POOL6], "answer_with": SERVER_MAC}
    core = {"addresses": [CORE_POOL, CORE_POOL6], "answer_with": SUBSCRIBER_MAC}
    pools = {"access": {**access, "ports": ports}, "core": {**core, "ports": ports}}
    return rig.start(napt={**pools, **(napt or {})}, **sections)


def bind(rig, *ends, parts=(), session="s"):
    return outputs(rig.pdpe.push(PIR, session, rule("call", binding(*ends), *parts)))


def parties(rig, near=SUBSCRIBER, far=SERVER):
    return RtpEnd(rig.network.subscriber, near, 4000), RtpEnd(rig.network.server, far, 5000)


def assert_heard(sender, to, receiver, source):
    sent = sender.speak(to)
    assert sorted(receiver.listen(len(sent), PATIENCE)) == [(packet, source) for packet in sent]


def assert_talk(phone, peer, for_phone, for_peer):
    assert_heard(phone, for_peer, peer, for_phone)
    assert_heard(peer, for_phone, phone, for_peer)


def assert_dropped(rig, sender, to, receiver, reason, direction="uplink"):
    before = rig.command("drops")[direction][reason]
    count = len(sender.speak(to))
    eventually(lambda: rig.command("drops")[direction][reason] == before + count)
    assert receiver.listen(1, patience=0) == []


def only_rule(rig):
    [session] = rig.ctl("sessions")
    [entry] = session["rules"]
    return entry


def latched(rig):
    source = only_rule(rig)["bindings"][0]["latched"]
    return source and parse_end(source)


def logged(rig, event, count):
    def records():
        lines = (rig.folder / "napt.jsonl").read_text().split("\n")[:-1]
        return [record for record in map(json.loads, lines) if record["event"] == event]

    eventually(lambda: len(records()) >= count)
    return records()


def holders(records):
    return [(parse_end(record["public"]), parse_end(record["for"])) for record in records]


@pytest.mark.parametrize("workers", [1, 2])
def test_a_phone_behind_a_masquerading_router_is_latched_and_relatched(rig, workers):
    pdpe = start(rig, dataplane={"workers": workers})
    home = rig.network.add_phone()
    phone, moved = RtpEnd(home, PHONE, 4000), RtpEnd(home, PHONE, 4002)
    peer = RtpEnd(rig.network.server, SERVER, 5000)
    flow = f"permit both 17 from {PHONE} 4000 to {SERVER} 5000"
    for_phone, for_peer = relay = bind(rig, phone.end, peer.end, parts=[flow, LATCH])
    assert (for_phone[0], for_peer[0]) == (CORE_POOL, ACCESS_POOL)
    assert latched(rig) is None

    assert_talk(phone, peer, *relay)
    first = latched(rig)
    assert first[0] == SUBSCRIBER and first[1] in MASQUERADE_PORTS

    assert_dropped(rig, moved, for_peer, peer, "not_latched")
    assert_talk(phone, peer, *relay)
    assert latched(rig) == first

    assert outputs(pdpe.push(RAR, "s", rule("call", RELATCH))) == relay
    assert_talk(phone, peer, *relay)  # The old source does not use up the relatch.
    assert_talk(moved, peer, *relay)
    second = latched(rig)
    assert second != first and second[0] == SUBSCRIBER and second[1] in MASQUERADE_PORTS
    assert_dropped(rig, phone, for_peer, peer, "not_latched")

    assert holders(logged(rig, "latch", 2)) == [(for_phone, first), (for_phone, second)]
    assert only_rule(rig)["uplink"]["drops"]["not_latched"] == 40


def test_a_second_source_is_dropped_and_counted_and_the_latch_stays(rig):
    start(rig)
    rig.network.subscriber.ip("address add 192.0.2.11/24 dev sub0")
    phone, peer = parties(rig)
    relay = bind(rig, (PHONE, 4000), peer.end, parts=["permit both 17 from any to any", LATCH])
    assert_talk(phone, peer, *relay)
    for end in (("192.0.2.11", 4000), (SUBSCRIBER, 4001)):
        assert_dropped(rig, RtpEnd(rig.network.subscriber, *end), relay[1], peer, "not_latched")
        assert_heard(peer, relay[0], phone, relay[1])
    assert latched(rig) == phone.end
    assert holders(logged(rig, "latch", 1)) == [(relay[0], phone.end)]


def test_an_end_that_is_not_known_yet_is_filled_in_later(rig):
    pdpe = start(rig)
    phone, peer = parties(rig)
    relay = bind(rig, phone.end, ("0.0.0.0", 0))
    assert_dropped(rig, phone, relay[1], peer, "unknown_end")
    assert outputs(pdpe.push(RAR, "s", rule("call", binding(phone.end, peer.end)))) == relay
    assert_talk(phone, peer, *relay)


def test_rtcp_gets_the_next_ports_and_latches_by_itself(rig):
    start(rig)
    home = rig.network.add_phone()
    phone, phone_rtcp = (RtpEnd(home, PHONE, port) for port in (4000, 4001))
    peer, peer_rtcp = (RtpEnd(rig.network.server, SERVER, port) for port in (5000, 5001))
    flow = f"permit both 17 from {PHONE} 4000-4001 to {SERVER} 5000-5001"
    given = bind(rig, phone.end, peer.end, phone_rtcp.end, peer_rtcp.end, parts=[flow, LATCH])
    assert [port % 2 for _, port in given[:2]] == [0, 0]
    assert given[2:] == [(address, port + 1) for address, port in given[:2]]
    assert_talk(phone, peer, *given[:2])
    assert_talk(phone_rtcp, peer_rtcp, *given[2:])


def test_a_pulled_binding_is_reported_in_a_ccr(rig):
    pdpe = start(rig, pull={"prefixes": "192.0.2.0/24"})
    phone, peer = parties(rig)
    assert_dropped(rig, phone, peer.end, peer, "no_rule")
    pdpe.send(cca(pdpe, pdpe.next(CCR), rule("call", binding(phone.end))))
    [public] = outputs(pdpe.next(CCR))
    assert public[0] == CORE_POOL
    assert_talk(phone, peer, public, peer.end)


def test_two_subscribers_of_one_gateway_talk_by_hairpin(rig):
    pdpe = start(rig)
    alice, bob = (RtpEnd(rig.network.subscriber, SUBSCRIBER, port) for port in (4000, 4100))
    for_alice, alice_sends_to = bind(rig, alice.end, ("0.0.0.0", 0), session="alice")
    for_bob, bob_sends_to = bind(rig, bob.end, for_alice, session="bob")
    pdpe.push(RAR, "alice", rule("call", binding(alice.end, for_bob)))
    assert_talk(alice, bob, bob_sends_to, alice_sends_to)
    assert rig.ctl("status")["uplink"]["hairpinned"] == 40


@pytest.mark.parametrize("options", [[], ["--reverse"]], ids=["up", "down"])
@pytest.mark.parametrize(
    "near, far, public",
    [(SUBSCRIBER, SERVER, CORE_POOL), (SUBSCRIBER6, SERVER6, CORE_POOL6)],
    ids=["4", "6"],
)
def test_iperf3_runs_through_source_napt_with_offloads_on(rig, near, far, public, options):
    pdpe = start(rig)
    subscriber, server = rig.network.subscriber, rig.network.server
    ports, size = range(50000, 50004), 20_000_000
    subscriber.sysctl("net.ipv4.ip_local_port_range", f"{ports[0]} {ports[-1]}")
    rules = [
        rule(f"tcp{port}", f"permit both 6 from {near} {port} to {far} 5201", binding((near, port)))
        for port in ports
    ]
    given = dict(zip(ports, outputs(pdpe.push(PIR, "s", *rules)), strict=True))

    iperf3, pipe = ["iperf3", "--json"], {"stdout": subprocess.PIPE}
    listener = server.start(*iperf3, "--server", "--one-off", "--bind", far, **pipe)
    eventually(lambda: server.run("ss", "-Hltn", "sport = 5201"))
    amount = ["--bytes", str(size), "--window", "200K"]
    client = subscriber.start(*iperf3, "--client", far, *amount, *options, **pipe)
    inside, outside = (json.loads(end.communicate(timeout=60)[0]) for end in (client, listener))

    assert "error" not in inside and "error" not in outside
    assert inside["end"]["sum_sent"]["bytes"] >= size
    # iperf3 stops counting while the socket buffers are still full.
    assert inside["end"]["sum_received"]["bytes"] > size - 2_000_000
    [sent], [seen] = inside["start"]["connected"], outside["start"]["connected"]
    assert (seen["remote_host"], seen["remote_port"]) == given[sent["local_port"]]
    assert seen["remote_host"] == public
    for host, interface in ((subscriber, "sub0"), (server, "net0")):
        features = host.run("ethtool", "--show-offload", interface)
        assert "tx-checksumming: on" in features and "tcp-segmentation-offload: on" in features


@every_pair_of_families
def test_the_relay_carries_rtp_and_fragmented_datagrams(rig, near, far):
    start(rig)
    phone, peer = parties(rig, near, far)
    for_phone, for_peer = bind(rig, phone.end, peer.end)
    assert for_phone[0] == (CORE_POOL6 if ":" in far else CORE_POOL)
    assert for_peer[0] == (ACCESS_POOL6 if ":" in near else ACCESS_POOL)
    assert_talk(phone, peer, for_phone, for_peer)

    for sender, to, receiver, source in (
        (phone, for_peer, peer, for_phone),
        (peer, for_phone, phone, for_peer),
    ):
        sender.socket.setsockopt(socket.IPPROTO_IP, _IP_MTU_DISCOVER, _IP_PMTUDISC_DONT)
        # 1,472 octets fill an IPv4 packet, so only the gateway can fragment them for IPv6.
        for size in (0, 1, 1232, 1233, 1452, 1472, 1473, 3000, 20001):
            datagram = random.randbytes(size)
            sender.socket.sendto(datagram, to)
            assert receiver.listen(1, PATIENCE) == [(datagram, source)], size


def test_an_ipv4_datagram_without_a_checksum_gets_one_for_ipv6(rig):
    start(rig)
    phone, peer = parties(rig, SUBSCRIBER6, SERVER)
    peer.socket.setsockopt(socket.SOL_SOCKET, _SO_NO_CHECK, 1)
    assert_talk(phone, peer, *bind(rig, phone.end, peer.end))


@every_pair_of_families
def test_tcp_crosses_the_relay_intact(rig, near, far):
    """Between the families this needs path MTU discovery, or an MSS that allows for it."""
    start(rig)
    client = rig.network.subscriber.socket(family_of(near))
    listener = rig.network.server.socket(family_of(far))
    for end, address in ((client, (near, 4000)), (listener, (far, 5000))):
        end.settimeout(PATIENCE)
        end.bind(address)
    listener.listen()
    for_client, for_server = bind(rig, (near, 4000), (far, 5000))
    client.connect(for_server)
    connection, source = listener.accept()
    assert source[:2] == for_client
    with connection:
        connection.settimeout(PATIENCE)
        for sender, receiver in [(client, connection), (connection, client)] * 20:
            content = random.randbytes(30000)
            sender.sendall(content)
            with receiver.makefile("rb") as stream:
                assert stream.read(len(content)) == content


@every_pair_of_families
def test_port_unreachable_finds_the_senders_socket(rig, near, far):
    start(rig)
    for_phone, for_peer = bind(rig, (near, 4000), (far, 5000))
    for host, end, to in (
        (rig.network.subscriber, (near, 4000), for_peer),
        (rig.network.server, (far, 5000), for_phone),
    ):
        with RtpEnd(host, *end).socket as sender:
            sender.settimeout(PATIENCE)
            sender.connect(to)
            sender.send(b"anyone?")
            with pytest.raises(ConnectionRefusedError):
                sender.recv(1)


def test_an_ipv4_sender_learns_the_mtu_that_leaves_room_for_ipv6(rig):
    start(rig)
    phone, peer = parties(rig, SUBSCRIBER6, SERVER)
    for_phone, for_peer = bind(rig, phone.end, peer.end)
    peer.socket.settimeout(PATIENCE)
    peer.socket.connect(for_phone)
    peer.socket.send(bytes(1472))
    with pytest.raises(OSError) as refusal:
        peer.socket.recv(1)
    assert refusal.value.errno == errno.EMSGSIZE
    assert peer.socket.getsockopt(socket.IPPROTO_IP, _IP_MTU) == 1480
    assert rig.ctl("drops")["downlink"]["too_big"] == 1
    peer.socket.send(bytes(1472))
    assert phone.listen(1, PATIENCE) == [(bytes(1472), for_peer)]


def add_host_behind_a_narrow_link(rig, mtu):
    """Makes the server a router. Returns the host, and its address in each family."""
    router, host = rig.network.server, Namespace(rig.cleanup)
    router.ip(
        f"link add far0 mtu {mtu} type veth peer host0 mtu {mtu} netns {host.path}",
        "address add 198.51.100.1/24 dev far0",
        "address add 2001:db8:1::1/64 dev far0 nodad",
        "address add fe80::1/64 dev far0 nodad",
        "address add fe80::1/64 dev net0 nodad",
        "link set far0 addrgenmode none",
        "link set far0 up",
    )
    router.sysctl("net.ipv4.ip_forward", "1")
    router.sysctl("net.ipv6.conf.all.forwarding", "1")
    host.ip(
        "address add 198.51.100.7/24 dev host0",
        "address add 2001:db8:1::7/64 dev host0 nodad",
        "link set host0 up",
    )
    rig.network.subscriber.ip(f"route add default via {SERVER}", f"route add default via {SERVER6}")
    return host, {4: "198.51.100.7", 6: "2001:db8:1::7"}


@pytest.mark.parametrize(
    "near, version, is_relay, mtu",
    [
        (SUBSCRIBER, 4, False, 1350),
        (SUBSCRIBER6, 6, False, 1350),
        (SUBSCRIBER, 4, True, 1350),
        (SUBSCRIBER6, 6, True, 1350),
        (SUBSCRIBER, 6, True, 1330),
        (SUBSCRIBER6, 4, True, 1370),
    ],
)
def test_path_mtu_discovery_sees_a_narrow_link_further_on(rig, near, version, is_relay, mtu):
    start(rig)
    host, addresses = add_host_behind_a_narrow_link(rig, 1350)
    phone, peer = RtpEnd(rig.network.subscriber, near, 4000), RtpEnd(host, addresses[version], 5000)
    source, to = bind(rig, phone.end, peer.end) if is_relay else (*bind(rig, phone.end), peer.end)
    phone.socket.settimeout(PATIENCE)
    phone.socket.connect(to)
    datagram = random.randbytes(1400)
    phone.socket.send(datagram)
    with pytest.raises(OSError) as refusal:
        phone.socket.recv(1)
    assert refusal.value.errno == errno.EMSGSIZE
    option = (socket.IPPROTO_IPV6, _IPV6_MTU) if ":" in near else (socket.IPPROTO_IP, _IP_MTU)
    assert phone.socket.getsockopt(*option) == mtu
    phone.socket.send(datagram)
    assert peer.listen(1, PATIENCE) == [(datagram, source)]


def test_ping_crosses_source_napt(rig):
    start(rig)
    rig.network.subscriber.sysctl("net.ipv4.ping_group_range", "0 0")
    with rig.network.subscriber.entered():
        ping = socket.socket(socket.AF_INET, socket.SOCK_DGRAM, socket.IPPROTO_ICMP)
    with ping:
        ping.settimeout(PATIENCE)
        ping.bind((SUBSCRIBER, 4000))
        [public] = bind(rig, (SUBSCRIBER, 4000))
        ping.sendto(struct.pack("!BBHHH", 8, 0, 0, 0, 7) + b"echo", (SERVER, 0))
        reply = ping.recv(100)
    assert reply[0] == 0 and reply[4:] == struct.pack("!HH", 4000, 7) + b"echo"
    request = next_ipv4(rig.core)
    assert (socket.inet_ntoa(request[26:30]), int.from_bytes(request[38:40], "big")) == public


def next_ipv4(tap):
    while (frame := tap.receive())[12:14] != b"\x08\x00":
        pass
    return frame


def fragments(source, destination, datagram):
    """Frames from the subscriber's link, with the UDP checksum that the receiver will verify."""

    def checksum(octets):
        return struct.pack("!H", -int.from_bytes(octets, "big") % 0xFFFF or 0xFFFF)

    addresses = socket.inet_aton(source[0]) + socket.inet_aton(destination[0])
    head = struct.pack("!HHH", source[1], destination[1], 8 + len(datagram))
    pseudo = addresses + struct.pack("!HH", 17, 8 + len(datagram))
    payload = head + checksum(pseudo + head + datagram) + datagram
    link = bytes.fromhex((SERVER_MAC + SUBSCRIBER_MAC).replace(":", "") + "0800")
    for offset in range(0, len(payload), 1480):
        share = payload[offset : offset + 1480]
        place = offset // 8 | (0x2000 if offset + len(share) < len(payload) else 0)
        ip = struct.pack("!BBHHHBB", 0x45, 0, 20 + len(share), 77, place, 64, 17)
        yield link + ip + checksum(ip + addresses) + addresses + share


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("kind", ["no binding", "source NAPT", "relay", "relay to IPv6"])
def test_fragments_that_arrive_3_1_2_all_pass_under_a_port_rule(rig, kind, workers):
    pdpe = start(rig, dataplane={"workers": workers})
    phone, peer = parties(rig, far=SERVER6 if "IPv6" in kind else SERVER)
    flow = f"permit in 17 from {SUBSCRIBER} 4000 to any 5000"
    source, to = phone.end, peer.end
    if kind == "no binding":
        pdpe.push(PIR, "s", rule("call", flow))
    elif kind == "source NAPT":
        [source] = bind(rig, phone.end, parts=[flow])
    else:
        source, to = bind(rig, phone.end, peer.end, parts=[flow])
    datagram = random.randbytes(3000)
    first, second, third = fragments(phone.end, to, datagram)
    for frame in (third, first, second):
        rig.access.socket.send(frame)
    assert peer.listen(1, PATIENCE) == [(datagram, source)]
    eventually(lambda: only_rule(rig)["uplink"]["packets"] == 3)


def resolve(host, address):
    """The MAC address that the host's kernel finds for `address`, or None once it gives up."""
    host.socket(family_of(address), socket.SOCK_DGRAM).sendto(b"", (address, 9))

    def settled():
        entries = json.loads(host.run("ip", "-json", "neighbour", "show", address))
        return [entry for entry in entries if entry["state"] != ["INCOMPLETE"]]

    return eventually(settled)[0].get("lladdr")


def give_up_sooner(rig):
    for host, interface in ((rig.network.subscriber, "sub0"), (rig.network.server, "net0")):
        for version in ("ipv4", "ipv6"):
            host.sysctl(f"net.{version}.neigh.{interface}.retrans_time_ms", "200")


@pytest.mark.parametrize(
    "access, core, far",
    [(ACCESS_POOL, CORE_POOL, SERVER), (ACCESS_POOL6, CORE_POOL6, SERVER6)],
    ids=["arp", "nd"],
)
def test_each_pool_is_answered_for_on_its_own_side_only(rig, access, core, far):
    start(rig)
    subscriber, server = rig.network.subscriber, rig.network.server
    assert resolve(subscriber, access) == SERVER_MAC
    assert resolve(server, core) == SUBSCRIBER_MAC
    assert resolve(subscriber, far) == SERVER_MAC  # Other questions still cross the wire.
    give_up_sooner(rig)
    assert resolve(subscriber, core) is None
    assert resolve(server, access) is None


def test_a_pool_without_answer_with_is_not_answered_for(rig):
    start(rig, napt={"access": {"addresses": [ACCESS_POOL, ACCESS_POOL6], "ports": "2000-2999"}})
    give_up_sooner(rig)
    assert resolve(rig.network.subscriber, ACCESS_POOL) is None
    assert resolve(rig.network.subscriber, ACCESS_POOL6) is None
    assert resolve(rig.network.server, CORE_POOL) == SUBSCRIBER_MAC


def test_the_log_says_who_held_which_port_and_when(rig):
    pdpe = start(rig)
    phone, peer = parties(rig, SUBSCRIBER6, SERVER)
    moments = [datetime.now(timezone.utc)]
    for_phone, for_peer = bind(rig, phone.end, (SERVER, 5002))
    moments.append(datetime.now(timezone.utc))
    pdpe.push(RAR, "s", rule("call", binding(phone.end, peer.end)))
    assert_talk(phone, peer, for_phone, for_peer)
    moments.append(datetime.now(timezone.utc))
    pdpe.push(ASR, "s")
    moments.append(datetime.now(timezone.utc))
    assert_dropped(rig, peer, for_phone, phone, "no_rule", "downlink")

    expected = {
        "bind": [(for_phone, phone.end), (for_peer, (SERVER, 5002))],
        "change": [(for_peer, peer.end)],
        "release": [(for_phone, phone.end), (for_peer, peer.end)],
    }
    rounding = timedelta(milliseconds=5)
    for (event, held), earliest, latest in zip(expected.items(), moments, moments[1:]):
        records = logged(rig, event, len(held))
        assert sorted(holders(records)) == sorted(held)
        for record in records:
            pool = "core" if parse_end(record["public"]) == for_phone else "access"
            assert (record["session"], record["rule"], record["pool"]) == ("s", "call", pool)
            assert (
                earliest - rounding <= datetime.fromisoformat(record["time"]) <= latest + rounding
            )
    assert rig.ctl("status")["port_pairs"] == 0


def test_an_exhausted_pool_refuses_and_leaks_nothing(rig):
    pdpe = start(rig, ports="20000-20003", napt={"rest": "0s"})
    phone, peer = parties(rig)
    relay = bind(rig, phone.end, peer.end)
    two = [rule(f"r{port}", binding((SUBSCRIBER, port), (SERVER, port))) for port in (6000, 7000)]
    assert pdpe.ask(PIR, "greedy", *two).result != 2001
    assert rig.ctl("status")["port_pairs"] == 2
    assert len(outputs(pdpe.push(PIR, "modest", two[0]))) == 2
    assert_talk(phone, peer, *relay)


def test_swap_outputs_swaps_each_pair_in_the_answer(rig):
    start(rig, napt={"swap_outputs": True})
    phone, peer = parties(rig)
    for_peer, for_phone = bind(rig, phone.end, peer.end)
    assert_talk(phone, peer, for_phone, for_peer)
