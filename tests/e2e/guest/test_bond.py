"""Two NICs as the core port. The switch is Linux's bonding and bridge, in a namespace of the guest.

    sub0 -- access [rwgate] one, two ==== to_one, to_two [switch] uplink -- net0
"""

import pytest

from diameter import PIR, rule
from guest.machine import Nic
from rig import R, udp

pytestmark = pytest.mark.all_guests
VIRTIO = "virtio-net-pci"
SWITCH = "ip -n switch"
UP = [udp((f"192.0.2.{host}", 1), (R, 1)) for host in range(1, 33)]
_SWAPPED_MACS = UP[0][6:12] + UP[0][:6]
DOWN = [_SWAPPED_MACS + udp((R, 1), (f"192.0.2.{host}", 1))[12:] for host in range(1, 33)]


def nics(hosts):
    ends = {"one": 1, "two": 2, "to_one": 1, "to_two": 2}
    return [
        hosts.cable("access", VIRTIO, True),
        *(Nic(name, VIRTIO, f"hubport,hubid={hub}") for name, hub in ends.items()),
        hosts.cable("uplink", VIRTIO, False),
    ]


@pytest.fixture(scope="module")
def guest(boot):
    guest = boot(nics)
    guest.follow("install.md", "pci.conf", "one", "two")
    guest.follow("ports.md", "udev", "one")
    guest.machine.run(
        f"""rwgate-prepare --bind {guest.address('access')}
        modprobe bonding max_bonds=0; ip netns add switch
        ip netns exec switch sysctl net.ipv6.conf.default.disable_ipv6=1
        ip link set eth4 netns switch name to_one
        ip link set eth5 netns switch name to_two
        ip link set eth6 netns switch name uplink"""
    )
    return guest


def start(rig, mode, switch_mode=None):
    bond = f"{SWITCH} link add lag type bond mode 802.3ad miimon 100 xmit_hash_policy layer2+3"
    is_lag = (switch_mode or mode) == "lacp"
    rig.machine.run(
        f"""{SWITCH} link add bridge type bridge mcast_snooping 0
        {bond}; {SWITCH} link set lag master bridge up; {SWITCH} link set uplink master bridge up
        for end in to_one to_two; do
          {SWITCH} link set $end down; {SWITCH} link set $end master {"lag" if is_lag else "bridge"}
          {SWITCH} link set $end up
        done
        {SWITCH} link set bridge up"""
    )
    rig.cleanup.callback(rig.machine.run, f"{SWITCH} link del lag; {SWITCH} link del bridge")
    for name in "one", "two":
        rig.cleanup.callback(set_cable, rig, name, True)
    core = {"bond": [rig.address("one"), rig.address("two")], "bond_mode": mode}
    rig.launch(ports={"access": {"pci": rig.address("access")}, "core": core})
    rig.accept().open().push(PIR, "s", rule("all", "permit both ip from any to any"))


def set_cable(rig, name, is_up):
    rig.machine.set_link(name, is_up)
    rig.machine.set_link(f"to_{name}", is_up)


def wait_for_members(rig, *active):
    rig.eventually(lambda: [m["active"] for m in rig.ports()[1]["members"]] == list(active))


def assert_all_flows_pass(rig):
    """The switch may still be a moment behind, so a round is repeated until it is whole."""

    def is_whole(source, sink, frames):
        for frame in frames:
            source.socket.send(frame)
        return sorted(sink.drain(0.5)) == sorted(frames)

    rig.eventually(lambda: is_whole(rig.access, rig.core, UP))
    rig.eventually(lambda: is_whole(rig.core, rig.access, DOWN))


def received_by_switch(rig):
    script = "cat /sys/class/net/to_{one,two}/statistics/rx_packets"
    return [int(n) for n in rig.machine.run(f"ip netns exec switch bash -c '{script}'").split()]


def test_the_check_tries_a_bonds_members(rig):
    core = {"bond": [rig.address("one"), rig.address("two")], "bond_mode": "lacp"}
    ports = {"access": {"vdev": "net_null0"}, "core": core}
    rig.configure(ports=ports)
    assert rig.check() == [] and "port core takes 1 worker(s)" in rig.checked
    rig.configure(ports=ports, dataplane={"workers": 2})
    words = "has 1 queue pair(s), but each of the 2 workers needs one"
    [problem] = rig.check()
    assert words in problem and rig.address("one") in problem
    status, output = rig.failed_start()
    assert status == 1 and words in output, output


def test_lacp_uses_both_links_and_goes_on_with_either(rig):
    start(rig, "lacp")
    wait_for_members(rig, True, True)
    before = received_by_switch(rig)
    assert_all_flows_pass(rig)
    assert min(after - old for after, old in zip(received_by_switch(rig), before)) >= 8
    set_cable(rig, "one", False)
    wait_for_members(rig, False, True)
    assert_all_flows_pass(rig)
    set_cable(rig, "one", True)
    wait_for_members(rig, True, True)
    set_cable(rig, "two", False)
    wait_for_members(rig, True, False)
    assert_all_flows_pass(rig)
    assert "a port has no link" not in rig.log


def test_lacp_without_a_partner_is_down_although_its_cables_are_in(rig):
    start(rig, "lacp", switch_mode="none")
    rig.eventually(lambda: "a port has no link" in rig.log)
    assert [port["link_up"] for port in rig.ports()] == [True, False]
    assert rig.up(UP[0]) == []


def test_the_backup_takes_over_and_brings_no_old_frames(rig):
    start(rig, "active_backup")
    wait_for_members(rig, True, False)
    assert_all_flows_pass(rig)
    broadcast = b"\xff" * 6 + DOWN[0][6:]
    assert rig.down(broadcast) == [broadcast]
    set_cable(rig, "one", False)
    wait_for_members(rig, False, True)
    assert rig.access.drain(1) == []
    assert_all_flows_pass(rig)
    set_cable(rig, "two", False)
    rig.eventually(lambda: not rig.ports()[1]["link_up"])


@pytest.mark.parametrize("mode", ["lacp", "active_backup"])
def test_a_member_that_is_unplugged_rejoins(rig, mode):
    start(rig, mode)
    wait_for_members(rig, True, mode == "lacp")
    mac = rig.ports()[1]["mac"]
    rig.machine.set_link("to_one", False)
    rig.machine.tell_qemu("device_del", id="one")
    rig.eventually(lambda: "there is no PCI device" in (rig.ports()[1]["trouble"] or ""))
    wait_for_members(rig, False, True)
    assert_all_flows_pass(rig)

    rig.machine.tell_qemu("device_add", **rig.machine.nics["one"].device)
    rig.machine.set_link("to_one", True)
    rig.eventually(lambda: rig.ports()[1]["trouble"] is None)
    set_cable(rig, "two", False)
    wait_for_members(rig, True, False)
    assert_all_flows_pass(rig)
    assert (rig.ports()[1]["mac"], rig.ports()[1]["reopenings"]) == (mac, 0)
