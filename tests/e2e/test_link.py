"""The Diameter connection: capabilities, watchdog, reconnection, stopping, and bad input."""

import socket
import struct
import subprocess

import pytest

from diameter import DPR, DWR, ETSI, GX, ITU, PIR, RAR, RW, avp, message, numbers, rule, values
from diameter import CCR, CER, RW_SUPPORT
from rig import CALL, eventually, udp


def test_the_cer_advertises_rw_and_nothing_listens(rig):
    cer = rig.start().cer.body
    applications = [(numbers(group, 266), numbers(group, 258)) for group in values(cer, 260)]
    assert applications == [([ITU], [RW])]
    assert numbers(cer, 258) == []
    assert numbers(cer, 266) == [ITU]
    assert {GX, ETSI} <= set(numbers(cer, 265))
    assert values(cer, 269) == [b"rwgate"]
    assert values(cer, 257) == [b"\0\1\x7f\0\0\1"]

    listing = rig.network.gateway.start("ss", "-Hltup", stdout=subprocess.PIPE).communicate()[0]
    assert "python" in listing and "rwgated" not in listing


def test_it_forwards_before_the_capabilities_exchange_ends(rig):
    rig.launch()
    rig.accept()
    arp = udp()[:12] + bytes.fromhex("08060001080006040001") + bytes(20)
    rig.access.socket.send(arp)
    assert rig.core.receive() == arp


def test_it_sends_and_answers_watchdogs(rig):
    pdpe = rig.start(diameter={"watchdog": "6s"})
    assert values(pdpe.next(DWR).body, 264) == [b"pepe.example.net"]
    pdpe.send(message(DWR, pdpe.origin, flags=0x80, application=0))
    assert pdpe.next().result == 2001


def test_it_enforces_on_while_the_link_is_down_and_answers_at_once_when_it_is_back(rig):
    first = rig.start()
    first.push(PIR, "s", rule("call", CALL))
    first.close()
    assert rig.up(udp()) == [udp()]

    second = rig.accept()
    second.silent = True
    second.open()
    # The request arrives while the gateway still waits for its three watchdogs.
    watchdog = second.next(DWR)
    second.send(second.request(PIR, "t"))
    assert second.next().result == 2001
    status = rig.command("status")
    assert status["sessions"] == 2 and not status["peers"][0]["open"]
    second.silent = False
    second.send(watchdog.answer(avp(268, 2001), second.origin))
    eventually(lambda: rig.command("status")["peers"][0]["open"])


def test_it_keeps_trying_until_the_peer_is_there(rig):
    listener = rig.network.gateway.socket()
    listener.bind(("127.0.0.1", 0))
    rig.launch(diameter={"peers": [rig.peer(listener)]})
    eventually(lambda: "no connection to pdpe.example.net" in rig.log)
    listener.listen()
    listener.settimeout(15)
    rig.accept(listener).open().push(PIR, "s")


@pytest.mark.parametrize("silent", [False, True])
def test_a_clean_stop_sends_dpr_and_does_not_hang(rig, silent):
    pdpe = rig.start()
    pdpe.push(PIR, "s")
    pdpe.silent = silent
    rig.process.terminate()
    pdpe.next(DPR)
    assert rig.process.wait(10) == 0
    assert not rig.control.exists()


def test_small_answers_are_not_held_back(rig):
    rig.start().push(PIR, "s")
    own_port = rig.pdpe.connection.getpeername()[1]
    for descriptor in rig.descriptors():
        if descriptor.family == socket.AF_INET and descriptor.getsockname()[1] == own_port:
            assert descriptor.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
            return
    pytest.fail("the connection's socket was not found")


def test_requests_that_stop_a_plain_freediameter_are_answered(rig):
    pdpe = rig.start()
    wrong_host = avp(263, "s") + avp(283, "example.net") + avp(293, "other.example.net")
    cases = [
        (message(RAR, wrong_host, avp(284, b"\0\0\1\x18\x40\0\0\x40")), 3002),
        (pdpe.request(PIR, "s", struct.pack("!II", 1, 0)), 5014),
        (pdpe.request(PIR, "s", struct.pack("!II", 1, 4000)), 5014),
        (pdpe.request(PIR, "s", avp(278, b"")), 5014),
        (pdpe.request(PIR, "nul\0inside"), 2001),
        (message(PIR), 5005),
        (message(999, flags=0x80, application=0), 3007),
    ]
    for request, result in cases:
        pdpe.send(request)
        assert pdpe.next().result == result


@pytest.mark.parametrize("extra", [avp(99999, "x") + avp(268, 2001), avp(268, b"\x07\xd1")])
def test_answers_that_abort_a_plain_freediameter_do_no_harm(rig, extra):
    rig.start().close()
    second = rig.accept()
    second.silent = True
    second.open()
    second.send(second.next(DWR).answer(extra, second.origin))
    eventually(lambda: second.closed.is_set() or not second.inbox[DWR].empty())
    second.close()
    rig.accept().open().push(PIR, "s")


@pytest.mark.parametrize(
    "octets",
    [
        b"GET / HTTP/1.1\r\n",
        b"\1\0\0\0",
        b"\1\0\0\x08abcd",
        message(PIR, avp(25, bytes(65536)))[:64],
    ],
    ids=["HTTP", "no length", "less than a header", "over 65,535 octets"],
)
def test_what_is_not_diameter_only_costs_the_connection(rig, octets):
    pdpe = rig.start()
    pdpe.push(PIR, "s", rule("call", CALL))
    pdpe.send(octets)
    assert pdpe.closed.wait(15)
    rig.accept().open().push(RAR, "s", rule("call", CALL))


@pytest.mark.parametrize("extra", [avp(99999, "x") + avp(268, 2001), avp(268, b"\x07\xd1")])
def test_such_answers_do_no_harm_as_a_cca_or_a_cea_either(rig, extra):
    rig.launch(ccr={"timeout": "200ms"})
    first = rig.accept()
    first.reader.start()
    first.send(first.next(CER).answer(extra, first.capabilities()))
    first.close()

    pdpe = rig.accept().open()
    pdpe.push(PIR, "s", rule("call", CALL))
    pdpe.push(RAR, "s")
    pdpe.send(pdpe.next(CCR).answer(avp(263, "s"), extra, pdpe.origin))
    eventually(lambda: rig.command("status")["ccrs"]["waiting"] == 0)
    pdpe.push(PIR, "t")


def test_a_request_whose_answer_would_be_too_long_does_not_cost_the_connection(rig):
    pdpe = rig.start()
    # An answer must echo each Proxy-Info, and this one adds a Failed-AVP and an Error-Message.
    proxies = [avp(284, avp(280, "proxy.example.net"), avp(33, bytes(8000)))] * 8
    room = 65532 - len(pdpe.request(PIR, "s", *proxies))
    assert pdpe.ask(PIR, "s", *proxies, avp(99999, bytes(room - 8))).result == 5001
    pdpe.push(PIR, "s")


def test_a_backlog_right_after_a_reconnection_is_answered(rig):
    rig.start().close()
    second = rig.accept()
    second.silent = True
    second.open()
    watchdog = second.next(DWR)
    second.silent = False
    backlog = [second.request(PIR, str(number)) for number in range(1000)]
    second.send(*backlog, watchdog.answer(avp(268, 2001), second.origin))
    assert {second.next().result for _ in backlog} == {2001}


@pytest.mark.parametrize(
    "support",
    [
        avp(260, avp(266, GX), avp(258, 16777238)) + RW_SUPPORT,
        avp(258, 0xFFFFFFFF),
        avp(260, avp(266, ITU), avp(9999, 1, flags=0), avp(258, RW)),
        avp(260, avp(266, ITU), avp(9999, flags=0), avp(258, 4)) + RW_SUPPORT,
    ],
    ids=["Gx before Rw", "only relay", "a stranger in the group", "an empty stranger"],
)
def test_the_peer_opens_whatever_else_its_cea_lists(rig, support):
    rig.launch()
    pdpe = rig.accept().open(support)
    pdpe.push(PIR, "s")
    pdpe.push(RAR, "s")
    assert numbers(pdpe.next(CCR).body, 416) == [2]


def test_every_cold_start_advertises_rw(rig):
    for _ in range(10):
        [application] = values(rig.start().cer.body, 260)
        assert numbers(application, 258) == [RW]
        rig.process.kill()
        rig.process.wait()


def test_an_unknown_avp_is_refused_only_with_the_m_bit_and_the_link_stays_up(rig):
    pdpe = rig.start()
    answer = pdpe.ask(PIR, "s", avp(99999, "x"))
    assert (answer.result, values(answer.body, 279)) == (5001, [avp(99999, "x")])
    pdpe.push(PIR, "s", avp(99999, "x", flags=0))
