"""What an operator is told when the daemon cannot start."""

import json
import socket
import subprocess

import pytest

from diameter import PIR
from lab.network import BIN


def port(**access):
    return {"ports": {"access": access, "core": {"interface": "core0"}}}


@pytest.mark.parametrize(
    "sections, status, words",
    [
        ({"limit": {}}, 78, "limit: unknown key; did you mean 'limits'?"),
        (port(interface="eth9"), 1, "no interface 'eth9'"),
        (port(interface="lo"), 1, "'lo' is not Ethernet"),
        (port(vdev="net_nonsense0"), 1, "net_nonsense0"),
        ({**port(pci="ff:1f.7"), "dataplane": {"hugepages": False}}, 1, "vfio-pci"),
        ({**port(vdev="net_af_packet0,iface=acc0"), "dataplane": {"workers": 2}}, 1, "1 queue"),
        ({"dataplane": {"cpus": [1000]}}, 1, "CPU 1000"),
    ],
)
def test_the_message_names_the_cause(rig, sections, status, words):
    assert rig.launch(**sections).wait(20) == status
    assert words in rig.log


def test_check_reads_the_file_and_opens_no_port(tmp_path):
    node = {"identity": "a.net", "realm": "net", "peers": {"identity": "b.net", "address": "::1"}}
    config = tmp_path / "rwgate.yaml"
    for extra, status in [({}, 0), ({"limit": {}}, 78)]:
        config.write_text(json.dumps({"diameter": node, **port(interface="absent0"), **extra}))
        command = [BIN / "rwgated", "--check", "--config", config]
        assert subprocess.run(command, timeout=20).returncode == status


def test_a_kernel_without_sctp_gets_the_fix(rig):
    try:
        socket.socket(proto=socket.IPPROTO_SCTP).close()
        pytest.skip("this kernel has SCTP")
    except OSError:
        pass
    peer = {"identity": "pdpe.example.net", "address": "127.0.0.1"}
    assert rig.launch(diameter={"peers": [peer]}).wait(20) == 1
    assert "modprobe sctp" in rig.log and "transport: tcp" in rig.log


def test_instances_run_side_by_side_but_do_not_share_a_control_socket(make_rig):
    first, second, third = make_rig(), make_rig(), make_rig()
    first.start()
    second.start().push(PIR, "s")
    assert third.launch(control_socket=str(first.control)).wait(20) == 1
    assert "another process is listening" in third.log
    assert first.ctl("status")["sessions"] == 0


def test_it_starts_again_after_a_kill(rig):
    rig.start()
    rig.process.kill()
    rig.process.wait()
    rig.start().push(PIR, "s")
