"""The wire itself: each kind of port, tags, sizes, offloads, workers and idling."""

import socket
import struct
import time
from pathlib import Path

import pytest

from diameter import PIR, gx, itu, rule
from lab.network import SERVER, SERVER6, SUBSCRIBER
from lab.traffic import tcp_download
from rig import CALL, R, S, Tap, eventually, udp

EVERYTHING = rule("all", "permit both ip from any to any")


def vdevs(access, core):
    return {"access": {"vdev": access}, "core": {"vdev": core}}


def test_tags_leave_as_they_came(rig):
    rig.start().push(PIR, "s", rule("call", CALL))
    stacks = ["", "8100a007", "81000000", "88a80064", "88a8206481000007", "8100000181000002"]
    frames = [udp(tags=bytes.fromhex(tags)) for tags in stacks]
    assert rig.up(*frames) == frames


def test_jumbo_frames_pass_and_one_too_large_costs_only_itself(make_rig):
    rig = make_rig(mtu=9000)
    rig.start().push(PIR, "s", rule("call", CALL))
    frames = [udp(size=9000), udp(), udp(size=2100), udp(size=9000, tags=b"\x81\0\0\7"), udp()]
    assert rig.up(*frames) == frames
    rig.network.gateway.ip("link set core0 mtu 1500")
    assert rig.up(*frames) == [udp(), udp()]
    assert rig.ctl("drops")["uplink"]["transmit_failed"] == 3


def test_malformed_frames_are_dropped_and_counted(rig):
    rig.start().push(PIR, "s", EVERYTHING)
    broken = [udp()[:size] for size in range(14, 114)]
    assert rig.up(*broken, udp()) == [udp()]
    assert rig.ctl("drops")["uplink"]["malformed"] == len(broken)


def test_what_the_gateways_own_host_sends_is_not_carried_across(rig):
    rig.start().push(PIR, "s", EVERYTHING)
    Tap(rig.network.gateway, "acc0").socket.send(udp(size=77))
    assert rig.up(udp()) == [udp()]
    assert rig.ctl("status")["uplink"]["received"] == 1


@pytest.mark.parametrize("server", [SERVER, SERVER6])
@pytest.mark.parametrize("workers", [1, 2])
def test_tcp_works_with_offloads_left_on(rig, server, workers):
    rig.start(dataplane={"workers": workers}).push(PIR, "s", EVERYTHING)
    rig.network.add_addresses()
    assert tcp_download(rig.network, 80, 8_000_000, server) == 8_000_000
    counters = rig.ctl("sessions")[0]["rules"][0]["downlink"]
    assert counters["octets"] / counters["packets"] <= 1500, "policers must see real segments"


def test_a_fragmented_datagram_passes_a_port_rule(rig):
    rig.start(dataplane={"workers": 2}).push(PIR, "s", rule("a", "permit in 17 from any to any 9"))
    rig.network.add_addresses()
    receiver = rig.network.server.socket(kind=socket.SOCK_DGRAM)
    receiver.bind((SERVER, 9))
    receiver.settimeout(10)
    for port in range(1000, 1008):
        sender = rig.network.subscriber.socket(kind=socket.SOCK_DGRAM)
        sender.bind((SUBSCRIBER, port))
        sender.sendto(bytes(range(250)) * 20, (SERVER, 9))
        assert receiver.recv(9000) == bytes(range(250)) * 20


def worker_ticks(rig):
    tasks = Path(f"/proc/{rig.process.pid}/task").iterdir()
    return [
        int((task / "schedstat").read_text().split()[2])
        for task in tasks
        if (task / "comm").read_text().startswith("worker")
    ]


def test_one_bucket_serves_flows_that_are_spread_over_workers(rig):
    # The rate is too low to earn a packet while the test runs, so exactly the burst passes.
    bucket = gx(1016, gx(516, 1), itu(1012, itu(1014, 50_000)))
    rig.start(dataplane={"workers": 4}).push(
        PIR, "s", rule("a", "permit in ip from any to any", bucket)
    )
    before = worker_ticks(rig)
    assert len(rig.up(*(udp((S, port), (R, 1)) for port in range(2000)))) == 500
    assert [after > old for after, old in zip(worker_ticks(rig), before)] == [True] * 4


def test_an_idle_worker_sleeps_also_after_a_link_has_flapped(rig):
    rig.start().push(PIR, "s", rule("call", CALL))
    rig.network.gateway.ip("link set acc0 down", "link set acc0 up")
    eventually(lambda: rig.command("status")["uplink"]["link_up"])
    assert rig.up(udp()) == [udp()]
    time.sleep(0.2)
    before = worker_ticks(rig)
    time.sleep(0.5)
    assert worker_ticks(rig) == before
    assert [task_state(rig)] == ["S"]


def task_state(rig):
    for task in Path(f"/proc/{rig.process.pid}/task").iterdir():
        if (task / "comm").read_text().startswith("worker"):
            return (task / "stat").read_text().split()[2]


@pytest.mark.parametrize("driver", ["net_af_packet", "net_af_xdp", "net_pcap"])
def test_dpdks_own_drivers_carry_the_same_policy(rig, driver):
    key = "rx_iface_in={0},tx_iface={0}" if driver == "net_pcap" else "iface={0}"
    ports = vdevs(f"{driver}0,{key.format('acc0')}", f"{driver}1,{key.format('core0')}")
    rig.start(ports=ports, dataplane={"busy_poll": False}).push(PIR, "s", rule("call", CALL))
    assert rig.up(udp(), udp((S, 1))) == [udp()]
    assert rig.down(udp((R, 5000), (S, 4000))) == [udp((R, 5000), (S, 4000))]
    rig.process.terminate()
    assert rig.process.wait(10) == 0


def test_each_worker_serves_its_own_queue_of_a_device(rig):
    """net_pcap has a receive queue for each file, and net_null takes the RSS configuration."""
    files = []
    for queue in range(2):
        files.append(rig.folder / f"{queue}.pcap")
        record = struct.pack("<IIII", 0, 0, 114, 114) + udp()
        header = struct.pack("<IHHIIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1)
        files[-1].write_bytes(header + record * (10 + queue))
    queues = ",".join(f"rx_pcap={file},tx_pcap={file}.out" for file in files)
    rig.start(ports=vdevs(f"net_pcap0,{queues}", "net_null0,no-rx=1"), dataplane={"workers": 2})
    eventually(lambda: rig.command("drops")["uplink"]["no_rule"] == 21)
    assert "'net_null0,no-rx=1' has no RSS" not in rig.log
