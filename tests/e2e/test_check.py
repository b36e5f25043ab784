"""rwgated --check on a real namespace, and rwgate-prepare on a made-up /sys."""

import json
import os
import re
import socket
import subprocess
from pathlib import Path

import pytest

from lab.network import BIN

SOURCE = Path(__file__).resolve().parents[2]
PEER = {"identity": "b.net", "address": "127.0.0.1", "transport": "tcp"}
NIC, SPARE = "0000:3b:00.0", "0000:3b:00.1"


def run(rig, *command):
    with rig.network.gateway.entered():
        return subprocess.run(command, capture_output=True, text=True, timeout=60)


def configure(rig, peer=PEER, **sections):
    path = rig.folder / "rwgate.yaml"
    settings = {
        "diameter": {"identity": "a.net", "realm": "net", "peers": peer},
        "ports": {"access": {"interface": "acc0"}, "core": {"interface": "core0"}},
        "state_dir": str(rig.folder / "state"),
        "control_socket": str(rig.control),
    }
    path.write_text(json.dumps(settings | sections))
    return path


def check(rig, **sections):
    """The findings by weight. Only a problem fails, and only with --strict."""
    command = BIN / "rwgated", "--check", "-c", configure(rig, **sections)
    lenient, strict = run(rig, *command), run(rig, *command, "--strict")
    found = {"ok": [], "advice": [], "problem": []}
    for line in lenient.stdout.splitlines():
        weight, text = line.split(maxsplit=1)
        found[weight].append(text)
    assert (lenient.returncode, strict.returncode) == (0, 69 if found["problem"] else 0)
    assert strict.stdout == lenient.stdout and not (rig.folder / "state").exists()
    return found


def apply_fix(rig, finding):
    rig.network.gateway.run(*finding.rpartition("with: ")[2].split())


def test_the_named_fix_mends_an_interface_that_is_down(rig):
    rig.network.gateway.ip("link set core0 down")
    [problem] = check(rig)["problem"]
    apply_fix(rig, problem)
    found = check(rig)
    assert found["problem"] == [] and "interface core0 is up" in found["ok"]
    rig.network.gateway.ip("link delete acc0")
    assert check(rig)["problem"] == ["there is no interface acc0; list them with: ip link"]


def test_merging_is_a_problem_only_for_a_port_that_cannot_undo_it(rig):
    rig.network.gateway.run("ethtool", "-K", "acc0", "gro", "on")
    found = check(rig)
    assert found["problem"] == [] and "ethtool -K acc0 gro off" in found["advice"][0]
    ports = {"access": {"vdev": "net_af_packet0,iface=acc0"}, "core": {"interface": "core0"}}
    [problem] = check(rig, ports=ports)["problem"]
    apply_fix(rig, problem)
    assert check(rig, ports=ports)["problem"] == []


@pytest.mark.parametrize(
    "port, workers, words",
    [
        ({"vdev": "net_af_packet0,iface=acc0"}, 2, "has 1 queue pair(s)"),
        ({"vdev": "net_af_packet0,iface=acc0", "mtu": 9000}, 1, "an MTU of at most 1500"),
        ({"vdev": "net_memif0", "mtu": 9000}, 1, "an MTU of at most"),
        ({"vdev": "net_null0,size=x,colour=red"}, 1, "check its arguments"),
        ({"vdev": "net_af_xdp0,iface=acc0"}, 64, "each of the 64 workers needs one"),
        ({"vdev": "net_af_xdp0,iface=acc0,start_queue=99"}, 1, "queues that acc0 does not have"),
        ({"vdev": "net_af_xdp0,iface=acc0,queue_count=2"}, 1, "queues that acc0 does not have"),
        ({"vdev": "net_af_xdp0"}, 1, "names no interface"),
    ],
)
def test_what_the_start_refuses_of_a_port_the_check_reports(rig, port, workers, words):
    ports = {"access": port, "core": {"interface": "core0"}}
    sections = {"ports": ports, "dataplane": {"workers": workers}}
    problem = check(rig, **sections)["problem"][0]
    start = run(rig, BIN / "rwgated", "-c", configure(rig, **sections))
    assert words in problem and start.returncode == 1 and problem in start.stderr


def test_a_device_is_not_opened_where_that_has_effects(rig):
    capture, memif = rig.folder / "sent.pcap", rig.folder / "memif.sock"
    for file in capture, memif:
        file.write_text("precious")
    ports = {
        "access": {"vdev": f"net_pcap0,tx_pcap={capture}"},
        "core": {"vdev": f"net_memif0,role=server,socket={memif},socket-abstract=no"},
    }
    found = check(rig, ports=ports)
    assert found["problem"] == [] and "port core takes 1 worker(s)" in found["ok"][-1]
    assert "port access were not tried" in found["advice"][-1]
    eal = {"eal_arguments": [f"--vdev=net_pcap1,tx_pcap={capture}"]}
    assert "eal_arguments names devices" in check(rig, ports=ports, dataplane=eal)["advice"][-1]
    assert capture.read_text() == memif.read_text() == "precious"


def test_arguments_that_dpdk_refuses_are_a_problem(rig):
    ports = {"access": {"vdev": "net_null0"}, "core": {"interface": "core0"}}
    [problem] = check(rig, ports=ports, dataplane={"eal_arguments": ["--unheard-of"]})["problem"]
    assert problem.startswith("DPDK did not start")


def test_sctp_is_looked_for_if_a_peer_uses_it(rig):
    found = check(rig, peer={**PEER, "transport": "sctp"})
    try:
        socket.socket(proto=socket.IPPROTO_SCTP).close()
    except OSError:
        [problem] = found["problem"]
        assert "modprobe sctp" in problem and "transport: tcp" in problem
    else:
        assert "the kernel has SCTP" in found["ok"]


def test_workers_should_leave_a_core_for_signalling(rig):
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        [advice] = check(rig)["advice"]
    finally:
        os.sched_setaffinity(0, cores)
    assert advice == "1 worker(s) leave none of 1 core(s) for signalling; add a core"


def test_a_pci_port_without_hugepages_gets_one_message_and_69(rig):
    pool = rig.folder / "hugepages" / "hugepages-2048kB"
    pool.mkdir(parents=True)
    (pool / "free_hugepages").write_text("3\n")
    config = configure(
        rig, ports={"access": {"pci": "ffff:ff:1f.7"}, "core": {"vdev": "net_null0"}}
    )
    script = 'mount --bind "$0" /sys/kernel/mm/hugepages && exec "$@"'
    done = run(rig, "unshare", "-m", "sh", "-c", script, pool.parent, BIN / "rwgated", "-c", config)
    assert done.returncode == 69
    message = r"hugepages: (\d+) MiB needed, 6 MiB free; .*: rwgate-prepare --hugepages \1"
    assert re.fullmatch(rf"\S+ error: {message}\n", done.stderr)


def test_the_example_holds_with_every_setting_turned_on(rig):
    example = (SOURCE / "examples" / "rwgate.yaml").read_text()
    text, count = re.subn(r"(?m)^( *)#(?=\w|  )", r"\1", example)
    (rig.folder / "all.yaml").write_text(text)
    done = run(rig, BIN / "rwgated", "--check", "-c", rig.folder / "all.yaml")
    assert count > 5 and done.returncode == 0, done.stderr


class Host:
    """Two NICs, which are the rig's acc0 and core0, and ten hugepages of which three are free."""

    def __init__(self, rig):
        self.rig, self.root = rig, rig.folder / "root"
        self.pci = self.root / "sys/bus/pci"
        self.pool = self.root / "sys/kernel/mm/hugepages/hugepages-2048kB"
        files = {self.pool / f"{k}_hugepages": v for k, v in dict(nr=10, free=4, resv=1).items()}
        for name in ("drivers_probe", "drivers/ixgbe/unbind", "drivers/vfio-pci/bind"):
            files[self.pci / name] = ""
        for address, interface in ((NIC, "acc0"), (SPARE, "core0")):
            device = self.pci / "devices" / address
            (device / "net" / interface).mkdir(parents=True)
            (device / "driver").symlink_to("../../drivers/ixgbe")
            (device / "iommu_group").symlink_to("../../17")
            files |= {device / "class": "0x020000", device / "enable": 0}
            files[device / "driver_override"] = "(null)"
            rig.network.gateway.ip(f"link set {interface} down")
        for path, value in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(f"{value}\n")
        self.nic = self.pci / "devices" / NIC

    def give(self, driver):
        (self.nic / "driver").unlink()
        (self.nic / "driver").symlink_to(f"../../drivers/{driver}")

    def files(self):
        paths = (path for path in self.root.rglob("*") if path.is_file())
        return {"/".join(path.parts[-2:]): path.read_text().strip() for path in paths}

    def prepare(self, *arguments):
        """Returns the status, the output and the files that changed."""
        before = self.files()
        done = run(self.rig, SOURCE / "scripts/rwgate-prepare", "--root", self.root, *arguments)
        changed = dict(self.files().items() - before.items())
        return done.returncode, done.stdout + done.stderr, changed

    def refusal(self, *arguments):
        status, output, changed = self.prepare(*arguments)
        assert status != 0 and changed == {}
        return output


@pytest.fixture
def host(rig):
    return Host(rig)


def test_prepare_adds_only_the_hugepages_that_are_missing(host):
    assert host.prepare("--hugepages", "6") == (0, "6 MiB of hugepages are free already\n", {})
    status, _, changed = host.prepare("--hugepages", "63")
    assert (status, changed) == (0, {"hugepages-2048kB/nr_hugepages": str(10 + 32 - 3)})


def test_prepare_binds_and_unbinds(host):
    assert host.prepare("--bind", "3B:00.0,rxq=1") == (
        0,
        f"{NIC} now has vfio-pci\n",
        {f"{NIC}/driver_override": "vfio-pci", "ixgbe/unbind": NIC, "vfio-pci/bind": NIC},
    )
    host.give("vfio-pci")
    assert host.prepare("--bind", NIC) == (0, f"{NIC} has vfio-pci already\n", {})
    (host.nic / "enable").write_text("1\n")
    assert "is in use" in host.refusal("--unbind", NIC)
    (host.nic / "enable").write_text("0\n")
    status, _, changed = host.prepare("--unbind", NIC, SPARE)
    assert status == 0
    assert changed == {
        f"{NIC}/driver_override": "",
        "vfio-pci/unbind": NIC,
        "pci/drivers_probe": NIC,
    }


def test_prepare_gives_back_a_nic_that_vfio_refuses(host):
    (host.pci / "drivers/vfio-pci/bind").unlink()
    (host.pci / "drivers/vfio-pci/bind").mkdir()
    status, output, changed = host.prepare("--bind", NIC)
    assert status == 1 and "back with the kernel" in output
    assert (changed[f"{NIC}/driver_override"], changed["pci/drivers_probe"]) == ("", NIC)


def test_a_dry_run_only_tells(host):
    status, output, changed = host.prepare("--dry-run", "--hugepages", "64", "--bind", NIC, SPARE)
    assert (status, changed) == (0, {})
    assert [line.split()[0] for line in output.splitlines()] == ["would"] * 7


@pytest.mark.parametrize(
    "commands, words",
    [
        (["link set acc0 up"], "is up"),
        (["address add 192.0.2.1/24 dev acc0"], "has addresses"),
        (["address add 2001:db8::1/64 dev acc0"], "has addresses"),
        (["link set acc0 up", "route add 192.0.2.0/24 dev acc0 table 7"], "has routes"),
        (["link delete acc0"], "cannot tell"),
    ],
)
def test_one_nic_in_use_stops_everything(host, commands, words):
    host.rig.network.gateway.ip(*commands)
    assert words in host.refusal("--hugepages", "64", "--bind", SPARE, NIC)


def test_prepare_takes_only_a_nic_that_can_work(host):
    assert "no PCI device" in host.refusal("--bind", "00:00.7")
    (host.nic / "iommu_group").unlink()
    assert "no IOMMU group" in host.refusal("--bind", NIC)
    (host.nic / "net/acc0").rmdir()
    assert "another network namespace" in host.refusal("--bind", NIC)
    host.give("mlx5_core")
    assert "needs no binding" in host.refusal("--bind", NIC)
    (host.nic / "class").write_text("0x010802\n")
    assert "not a network device" in host.refusal("--bind", NIC)


def test_prepare_reserves_on_the_numa_nodes_of_the_nics(host):
    pools = [host.root / f"sys/devices/system/node/node{n}/hugepages" for n in (0, 1)]
    for pool in pools:
        (pool / "hugepages-2048kB").mkdir(parents=True)
        for name in "nr", "free":
            (pool / f"hugepages-2048kB/{name}_hugepages").write_text("2\n")

    def pages():
        return [int((pool / "hugepages-2048kB/nr_hugepages").read_text()) for pool in pools]

    (host.nic / "numa_node").write_text("1\n")
    assert host.prepare("--hugepages", "64", "--bind", NIC)[0] == 0 and pages() == [2, 32]
    assert host.prepare("--hugepages", "10@0")[0] == 0 and pages() == [5, 32]
    assert "on a node 2" in host.refusal("--hugepages", "64@0", "--hugepages", "10@2")


def test_prepare_takes_an_iommu_group_only_as_a_whole(host):
    for address in NIC, SPARE:
        (host.pci / "17/devices" / address).mkdir(parents=True)
    assert f"with {SPARE}, which has the driver ixgbe" in host.refusal("--bind", NIC)
    assert host.prepare("--bind", NIC, SPARE)[0] == 0


def test_prepare_does_without_an_iommu_only_where_none_translates(host):
    for path in "17/type", "drivers/uio_pci_generic/bind":
        (host.pci / path).parent.mkdir()
        (host.pci / path).write_text("DMA\n")
    assert "leave out --no-iommu" in host.refusal("--no-iommu", "--bind", NIC)
    (host.nic / "iommu_group").unlink()
    assert host.prepare("--no-iommu", "--bind", NIC)[2]["uio_pci_generic/bind"] == NIC


def test_prepare_refuses_bad_arguments(host):
    for line in (
        "",
        "--bind",
        "--bind eth0",
        "--hugepages 1G",
        "-x",
        f"--bind {NIC} --unbind {NIC}",
    ):
        status, output, changed = host.prepare(*line.split())
        assert (status, changed) == (64, {}) and output.endswith("; see --help\n")
