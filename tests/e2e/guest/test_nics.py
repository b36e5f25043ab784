"""Real frames through NICs on vfio-pci: virtio always, and the other models with --all-guests."""

import socket
from collections import Counter

import pytest

from bindings import binding, outputs
from diameter import CCR, GX, PIR, RAR, cca, gx, numbers, removal, rule
from guest.machine import has_model
from lab import network as lab
from lab.traffic import RtpEnd, tcp_download
from rig import CALL, R, S, udp
from routed import EVERYTHING

LOSS, RECOVERY = 5, 6
QINQ = bytes.fromhex("88a8006481000007")
BACK = (R, 5000), (S, 4000)
OTHERS = [pytest.param(name, marks=pytest.mark.all_guests) for name in ("e1000e", "vmxnet3", "igb")]


@pytest.fixture(scope="module", params=["virtio-net-pci", *OTHERS])
def guest(boot, request):
    model = request.param
    if not has_model(model):
        pytest.skip(f"this QEMU has no {model}; name a newer one in RWGATE_QEMU")
    queues = 2 if "virtio" in model else 1
    guest = boot(lambda hosts: hosts.two_nics(model, queues=queues, largest_mtu=9100))
    guest.model = model
    guest.follow("install.md", "pci.conf")
    return guest


def test_the_manuals_way_leads_to_a_gateway_that_drops_and_marks(rig):
    rig.configure()
    assert rig.check() == []
    assert rig.checked.count("takes 1 worker(s) and an MTU of 1500") == 2
    rig.follow("install.md", "systemctl enable")
    pdpe = rig.accept().open()
    rig.wait_for_links()
    assert rig.up(udp()) == []
    pdpe.push(PIR, "s", rule("call", CALL, gx(1016, gx(1014, b"\xb8\xfc"))))
    assert rig.up(udp(), udp((S, 1))) == [udp(tos=0xB8)]
    rig.assert_left_alone_by_check()
    assert rig.down(udp(*BACK)) == [udp(*BACK, tos=0xB8)]
    assert [port["reopenings"] for port in rig.ports()] == [0, 0]
    pdpe.push(RAR, "s", removal("call"))
    assert rig.up(udp()) == []
    assert rig.ctl("drops")["uplink"]["no_rule"] == 3


def assert_check_and_start_refuse(rig, words, **sections):
    rig.configure(**sections)
    problem = rig.check()[0]
    status, output = rig.failed_start()
    assert words in problem and status == 1 and problem in output, output


def test_too_many_workers_fail_the_check_and_the_start(rig):
    if rig.model not in ("virtio-net-pci", "e1000e"):
        pytest.skip("the guest lacks the memory for more workers than it has queues")
    words = "has 2 queue pair(s), but each of the 3 workers needs one"
    assert_check_and_start_refuse(rig, words, dataplane={"workers": 3})


def test_too_large_an_mtu_fails_the_check_and_the_start(rig):
    if rig.model in ("e1000e", "igb"):
        pytest.skip("it takes every MTU that can be configured")
    ports = rig.pci_ports()
    ports["access"]["mtu"] = 9216
    assert_check_and_start_refuse(rig, "takes an MTU of at most", ports=ports)


def test_source_napt_translates_both_ways(rig):
    pool = {"addresses": ["192.0.2.100"], "ports": "20000-20099", "answer_with": lab.SUBSCRIBER_MAC}
    pdpe = rig.start(napt={"core": pool})
    rig.network.add_addresses()
    phone = RtpEnd(rig.network.subscriber, lab.SUBSCRIBER, 4000)
    peer = RtpEnd(rig.network.server, lab.SERVER, 5000)
    [public] = outputs(pdpe.push(PIR, "s", rule("call", binding(phone.end))))
    sent = phone.speak(peer.end)
    assert peer.listen(len(sent), rig.patience) == [(packet, public) for packet in sent]
    sent = peer.speak(public)
    assert phone.listen(len(sent), rig.patience) == [(packet, peer.end) for packet in sent]


def test_jumbo_frames_pass_whole(rig):
    rig.start(ports=rig.pci_ports(mtu=9000)).push(PIR, "s", rule("call", CALL))
    frames = [udp(size=size) for size in (9000, 100, 8200, 2100, 8170)]
    assert rig.up(*frames) == frames
    assert rig.counters()["octets"] == 27570


def test_a_frame_that_does_not_fit_the_other_port_is_not_counted_as_passed(rig):
    ports = rig.pci_ports()
    ports["access"]["mtu"] = 9000
    rig.start(ports=ports).push(PIR, "s", rule("call", CALL))
    fitting = [udp(size=1500), udp(size=1500, tags=QINQ)]
    assert rig.up(udp(size=8900), udp(size=1501), udp(size=1501, tags=QINQ), *fitting) == fitting
    assert rig.command("drops")["uplink"]["transmit_failed"] == 3
    assert (rig.counters()["packets"], rig.counters()["octets"]) == (2, 3000)
    frame = udp(*BACK, size=1500, tags=QINQ)
    assert rig.down(frame) == [frame]


def test_no_octet_behind_a_packet_passes_uncharged(rig):
    rig.start().push(PIR, "s", rule("call", CALL))
    assert rig.up(udp() + bytes(1000)) == [udp()]
    rig.access.socket.send(udp() + bytes(8000))
    rig.access.socket.send(udp(size=77))
    assert rig.core.receive() == udp(size=77)
    assert rig.counters()["octets"] == 177
    # QEMU's igb discards the long frame itself, and counts that only for virtual functions.
    if rig.model != "igb":
        rig.eventually(lambda: rig.ports()[0]["overruns"] + rig.ports()[0]["receive_errors"] == 1)


def test_several_workers_carry_all_flows(rig):
    if rig.model == "e1000e":
        pytest.skip("its driver has no RSS")
    workers = 3 if rig.model == "vmxnet3" else 2  # It takes only a power of two of queues.
    rig.start(dataplane={"workers": workers}).push(PIR, "s", EVERYTHING)
    frames = [udp((S, port), (R, 1)) for port in range(1, 201)]
    assert Counter(rig.up(*frames)) == Counter(frames)
    assert rig.counters()["packets"] == 200


def test_routed_mode_carries_tcp_and_tells_of_a_smaller_port(rig):
    ports = rig.pci_ports()
    ports["access"]["mtu"] = 9000
    pdpe = rig.start(ports=ports, mode="routed", routing={"routes": 100, "neighbours": 100})
    rig.network.attach_routed_hosts()
    rig.machine.run(
        f"""ip address add {lab.ACCESS_GATEWAY}/24 dev rw-access
        ip address add {lab.CORE_GATEWAY}/24 dev rw-core
        ip address add {lab.ACCESS_GATEWAY6}/64 dev rw-access nodad
        ip address add {lab.CORE_GATEWAY6}/64 dev rw-core nodad"""
    )
    pdpe.push(PIR, "s", EVERYTHING)
    for address in lab.REMOTE, lab.REMOTE6:
        ping = ["ping", "-c1", f"-w{rig.patience}", address]
        rig.network.subscriber.run(*ping)
    rig.network.server.ip("link set net0 mtu 1500")
    rig.cleanup.callback(rig.network.server.ip, "link set net0 mtu 9200")
    for address in lab.REMOTE, lab.REMOTE6:
        assert tcp_download(rig.network, 80, 300_000, address, rig.patience) == 300_000

    pdpe.push(RAR, "s", rule("a", "permit in 17 from any to any 9", gx(1010, 1)))
    sender = rig.network.subscriber.socket(kind=socket.SOCK_DGRAM)
    sender.connect((lab.REMOTE, 9))
    sender.send(bytes(4000))
    ip_mtu = 14
    rig.eventually(lambda: sender.getsockopt(socket.IPPROTO_IP, ip_mtu) == 1500)
    assert rig.command("drops")["uplink"]["too_big"] == 1
    assert rig.counters()["packets"] == 0


def next_event(pdpe):
    ccr = pdpe.next(CCR, 90)
    pdpe.send(cca(pdpe, ccr))
    return numbers(ccr.body, 1006, GX)


def test_a_pulled_cable_is_reported_and_holds_no_frame_back(rig):
    pdpe = rig.start()
    pdpe.push(PIR, "s", rule("call", CALL), gx(1006, LOSS), gx(1006, RECOVERY))
    rig.machine.set_link("core", False)
    rig.cleanup.callback(rig.machine.set_link, "core", True)
    assert next_event(pdpe) == [LOSS]
    assert rig.up(udp(size=77)) == []
    rig.machine.set_link("core", True)
    assert next_event(pdpe) == [RECOVERY]
    assert rig.up(udp()) == [udp()]


def test_after_a_kill_systemd_restarts_it_and_no_loss_of_bearer_is_reported(rig):
    rig.start().push(PIR, "s", rule("call", CALL), gx(1006, LOSS), gx(1006, RECOVERY))
    rig.machine.run("systemctl kill --signal KILL rwgate")
    pdpe = rig.accept().open()
    rig.wait_for_links()
    assert rig.up(udp(), udp((S, 1))) == [udp()]
    # A report would come before the CCR that this RAR asks for.
    pdpe.push(RAR, "s")
    assert next_event(pdpe) == []
    assert rig.command("status")["ccrs"]["lost"] == 0


def test_a_nic_that_is_unplugged_and_plugged_in_comes_back_by_itself(rig):
    rig.follow("ports.md", "udev", "core")
    pdpe = rig.start()
    pdpe.push(PIR, "s", rule("call", CALL), gx(1006, LOSS), gx(1006, RECOVERY))
    rig.machine.tell_qemu("device_del", id="core")
    assert next_event(pdpe) == [LOSS]
    rig.eventually(lambda: "there is no PCI device" in rig.ports()[1]["trouble"])
    assert rig.up(udp()) == []
    rig.machine.tell_qemu("device_add", **rig.machine.nics["core"].device)
    assert next_event(pdpe) == [RECOVERY]
    assert rig.up(udp()) == [udp()] and rig.down(udp(*BACK)) == [udp(*BACK)]
    assert (rig.ports()[1]["reopenings"], rig.ports()[1]["trouble"]) == (1, None)


def test_a_kernel_interface_and_a_nic_work_together(rig):
    core = rig.address("core")
    module = rig.model.replace("virtio-net-pci", "virtio_net")
    rig.cleanup.callback(rig.machine.run, f"ip link set core down; rwgate-prepare --bind {core}")
    rig.machine.run(
        f"""modprobe {module}; rwgate-prepare --unbind {core}
        name=$(basename $(find /sys/bus/pci/devices/{core}/ -path '*/net/*' -prune))
        ip link set $name name core addrgenmode none; ip link set core up"""
    )
    ports = {**rig.pci_ports(), "core": {"interface": "core"}}
    rig.start(ports=ports).push(PIR, "s", rule("call", CALL))
    assert rig.up(udp()) == [udp()] and rig.down(udp(*BACK)) == [udp(*BACK)]
