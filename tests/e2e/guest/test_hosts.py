"""On awkward hosts, `rwgated --check`, rwgate-prepare and the start agree."""

import re

import pytest

from diameter import PIR, rule
from guest.gateway import CONFIG
from guest.machine import has_model
from rig import CALL, R, S, udp

pytestmark = pytest.mark.all_guests
VIRTIO = "virtio-net-pci"


def install_drop_in(rig):
    rig.machine.run(
        """install -Dm644 -t /etc/systemd/system/rwgate.service.d /usr/share/rwgate/systemd/pci.conf
        systemctl daemon-reload"""
    )


def do_as_the_check_says(rig):
    """Returns the commands."""
    done = []
    while problems := rig.check():
        assert len(done) < 6, problems
        done.append(problems[0].rpartition(": ")[2])
        rig.machine.run(done[-1])
    return done


def assert_forwards(rig, **sections):
    rig.start(**sections).push(PIR, "s", rule("call", CALL))
    back = udp((R, 5000), (S, 4000))
    assert rig.up(udp(), udp((S, 1))) == [udp()] and rig.down(back) == [back]


def test_two_numa_nodes_start_with_just_the_pages_that_the_check_names(boot):
    def take_pages_away():
        rig.machine.run("systemctl stop rwgate; echo 0 > /proc/sys/vm/nr_hugepages")

    with boot(lambda hosts: hosts.two_nics(VIRTIO, queues=2), numa=True).for_one_test() as rig:
        install_drop_in(rig)
        rig.configure()
        *_, reserve = do_as_the_check_says(rig)
        [mib] = re.fullmatch(r"rwgate-prepare --hugepages (\d+)@1", reserve).groups()
        assert_forwards(rig)

        # As many pages, on the other node.
        take_pages_away()
        rig.machine.run(f"rwgate-prepare --hugepages {mib}@0")
        [problem] = rig.check()
        status, output = rig.failed_start()
        assert problem.startswith("hugepages on node 1") and status == 69, output
        assert problem in output
        rig.follow("install.md", "pci.conf")
        assert rig.check() == []

        take_pages_away()
        sections = {"mode": "routed", "dataplane": {"workers": 2}}
        rig.configure(**sections)
        do_as_the_check_says(rig)
        rig.start(**sections)
        assert rig.command("status")["mode"] == "routed"


def test_a_shared_iommu_group_is_named_with_the_way_out(boot):
    def nics(hosts):
        return [
            hosts.cable("access", VIRTIO, True, slot="10.0"),
            hosts.cable("core", VIRTIO, False, slot="10.1"),
        ]

    with boot(nics, devices=["virtio-rng-pci,bus=pcie.0,addr=10.2"]).for_one_test() as rig:
        install_drop_in(rig)
        rig.configure()
        cause = "with 0000:00:10.2, which has the driver virtio-pci"
        assert cause in rig.check()[0]
        status, output = rig.machine.attempt("rwgate-prepare --bind 00:10.0 00:10.1")
        assert status == 1 and cause in output
        assert do_as_the_check_says(rig)[:2] == [
            "echo 0000:00:10.2 > /sys/bus/pci/drivers/virtio-pci/unbind",
            "rwgate-prepare --bind 0000:00:10.0 0000:00:10.1",
        ]

        rig.machine.run("echo 0000:00:10.2 > /sys/bus/pci/drivers_probe")
        status, output = rig.failed_start()
        assert status == 1 and cause in output
        do_as_the_check_says(rig)
        assert_forwards(rig)


def test_a_virtual_function_is_reset_when_its_parent_goes_down_and_up(boot):
    if not has_model("igb"):
        pytest.skip("this QEMU has no igb; name a newer one in RWGATE_QEMU")

    def nics(hosts):
        return [hosts.cable("access", VIRTIO, True), hosts.cable("core", "igb", False)]

    with boot(nics).for_one_test() as rig:
        install_drop_in(rig)
        parent, mac = f"/sys/bus/pci/devices/{rig.address('core')}", "02:00:00:00:00:01"
        function = rig.machine.run(
            f"""modprobe igb; ip link set $(ls {parent}/net) name pf addrgenmode none
            ip link set pf up; echo 0 > {parent}/sriov_drivers_autoprobe
            echo 1 > {parent}/sriov_numvfs; ip link set pf vf 0 mac {mac} spoofchk off
            basename $(readlink {parent}/virtfn0)"""
        ).strip()
        ports = {**rig.pci_ports(), "core": {"pci": function}}
        rig.configure(ports=ports)
        do_as_the_check_says(rig)
        rig.start(ports=ports).push(PIR, "s", rule("call", CALL))
        assert "ip link set pf vf 0 trust on spoofchk off" in rig.log
        back = bytes.fromhex(mac.replace(":", "")) + udp((R, 5000), (S, 4000))[6:]
        assert rig.down(back) == [back]

        rig.machine.run("ip link set pf down")
        rig.eventually(lambda: not rig.ports()[1]["link_up"])
        rig.machine.run("ip link set pf up")
        rig.wait_for_links()
        assert rig.ports()[1]["reopenings"] >= 1
        assert rig.down(back) == [back] and rig.up(udp()) == [udp()]


@pytest.fixture(scope="module")
def plain_vm(boot):
    """Its tests come last, since another boot would end it."""
    return boot(lambda hosts: hosts.two_nics(VIRTIO, queues=2), iommu=False)


def test_af_xdp_runs_under_its_drop_in_on_all_queues_and_again_after_a_kill(plain_vm):
    with plain_vm.for_one_test() as rig:
        for interface in "eth1", "eth2":
            rig.machine.run(f"ip link set {interface} addrgenmode none")
        rig.follow("ports.md", "af-xdp.conf")
        ports = {"access": {"vdev": "net_af_xdp0,iface=eth1"}}
        ports["core"] = {"vdev": "net_af_xdp1,iface=eth2"}
        rig.configure(ports=ports)
        rig.machine.run("ip link set eth1 mtu 9000")
        assert rig.failed_start()[0] == 1
        assert "ip link set eth1 mtu 1500" in do_as_the_check_says(rig)
        rig.start(ports=ports).push(PIR, "s", rule("a", "permit in ip from any to any"))
        frames = [udp((S, port)) for port in range(1, 65)]
        assert sorted(rig.up(*frames)) == sorted(frames)
        rig.machine.run("systemctl kill --signal KILL rwgate")
        rig.accept().open()
        rig.wait_for_links()
        assert sorted(rig.up(*frames)) == sorted(frames)


def test_a_vm_without_an_iommu_has_a_way(plain_vm):
    with plain_vm.for_one_test() as rig:
        rig.machine.run("ip link set eth1 down; ip link set eth2 down")
        rig.machine.run("rm -rf /etc/systemd/system/rwgate.service.d")
        install_drop_in(rig)
        rig.configure()
        assert "--no-iommu" in rig.check()[0]
        status, output = rig.machine.attempt(f"rwgate-prepare --bind {rig.address('core')}")
        assert status == 1 and "--no-iommu" in output
        rig.follow("ports.md", "--no-iommu")
        assert rig.check() == []
        assert rig.checked.count("takes 1 worker(s)") == 2
        assert_forwards(rig)
        # UIO would let the check open the NICs, and reset them.
        rig.assert_left_alone_by_check()
        assert rig.checked.count("only one process can have it") == 2
        assert rig.up(udp()) == [udp()]
        status, output = rig.machine.attempt(f"rwgate-prepare --unbind {rig.address('core')}")
        assert status == 1 and "is in use" in output
        rig.machine.run("systemctl stop rwgate")
        assert rig.check() == [] and "not tried" not in rig.checked


def test_a_start_during_a_check_waits_for_it(plain_vm):
    with plain_vm.for_one_test() as rig:
        install_drop_in(rig)
        rig.follow("ports.md", "--no-iommu")
        rig.configure()
        nic = f"/sys/bus/pci/devices/{rig.address('core')}"
        rig.machine.run(
            f"""rwgated --check --strict --config {CONFIG} & check=$!
            until grep -q ":$(stat -Lc %i {nic}) " /proc/locks; do kill -0 $check; done
            kill -STOP $check
            systemctl start --no-block rwgate
            until journalctl -u rwgate | grep -q 'waiting for a check'; do sleep 1; done
            kill -CONT $check; wait $check"""
        )
        rig.accept().open().push(PIR, "s", rule("call", CALL))
        rig.wait_for_links()
        assert rig.up(udp()) == [udp()]
