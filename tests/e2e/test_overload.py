"""Floods, a peer that stops reading, and what happens at each limit."""

import socket
import threading

import pytest

from bindings import binding
from diameter import ASR, CCR, DWR, GX, PIR, RAR, avp, cca, gx, message, numbers, rule, values
from diameter import Received
from load import NAPT, SYNCHRONIZATION_FLAG, holdings, results
from rig import CALL, R, S, eventually, udp

# Each flood is over 80 MB, so a queue that grew with it would be far beyond this.
SLACK_KIB = 16 << 10
COUNT, BULK = 12_000, "x" * 7000
BURST = [udp(size=size) for size in range(100, 120)]


def bulky_request(pdpe):
    """Its answer is as large. It is always the same, so the memory of answers does not grow."""
    return pdpe.request(RAR, "s", avp(25, BULK), rule("call", CALL))


def bulky_watchdog(pdpe):
    return message(DWR, pdpe.origin, avp(99999, BULK, flags=0), flags=0x80, application=0)


@pytest.mark.parametrize("make", [bulky_request, bulky_watchdog])
def test_a_flood_is_answered_with_flat_memory_and_forwarding_goes_on(rig, make):
    pdpe = rig.start()
    pdpe.push(PIR, "s", rule("call", CALL))
    chunk = make(pdpe) * 100
    before = rig.resident_kib()
    flood = threading.Thread(target=lambda: [pdpe.send(chunk) for _ in range(COUNT // 100)])
    flood.start()
    for count in range(COUNT):
        assert pdpe.next().result in (2001, 3004)
        if count % 2000 == 0:
            assert rig.up(*BURST) == BURST
            assert rig.resident_kib() - before < SLACK_KIB
    flood.join()
    pdpe.push(PIR, "t")


@pytest.mark.parametrize("then", ["reads again", "hangs up"])
def test_a_peer_that_stops_reading_is_held_back(rig, then):
    rig.launch()
    pdpe = rig.accept()
    connection = pdpe.connection
    pdpe.send(Received(connection.recv(65536)).answer(avp(268, 2001), pdpe.capabilities()))
    pdpe.send(pdpe.request(PIR, "s", rule("call", CALL)))
    eventually(lambda: rig.command("status")["rules"] == 1)
    before = rig.resident_kib()

    request, sent = bulky_request(pdpe), 0
    connection.settimeout(0.5)
    with pytest.raises(socket.timeout):
        while sent < COUNT * len(request):
            sent += connection.send(request[sent % len(request) :])
    assert rig.resident_kib() - before < SLACK_KIB
    assert rig.up(*BURST) == BURST

    if then == "hangs up":
        connection.close()
        pdpe = rig.accept().open()
    else:
        connection.settimeout(None)
        pdpe.reader.start()
        pdpe.send(request[sent % len(request) :])
        assert {pdpe.next().result for _ in range(sent // len(request) + 2)} <= {2001, 3004}
    pdpe.push(PIR, "t")


@pytest.mark.parametrize(
    "key, words",
    [
        ("sessions", b"limit of 8 sessions"),
        ("rules", b"limit of 8 rules"),
        ("bindings", b"limit of 8 bindings"),
        ("filter_entries", b"limit of 8 filter entries"),
    ],
)
def test_a_full_table_refuses_until_there_is_room(rig, key, words):
    pdpe = rig.start(limits={key: 8}, napt=NAPT)

    def ask(number):
        port = 1000 + number
        part = binding((S, port)) if key == "bindings" else f"permit in 17 from {S} {port} to {R}"
        return pdpe.ask(PIR, str(number), rule("call", part))

    assert [ask(number).result for number in range(8)] == [2001] * 8
    held, refusal = holdings(rig), ask(8)
    assert refusal.result == 4041 and words in values(refusal.body, 281)[0]
    assert holdings(rig) == held
    pdpe.push(ASR, "0")
    assert ask(8).result == 2001


def test_each_size_is_accepted_up_to_its_limit_and_named_past_it(rig):
    def port_list(count):
        ports = ",".join(str(2 * number + 2) for number in range(count))
        return rule("a", f"permit in 17 from {S} {ports} to {R}")

    def bindings(count):
        return rule("a", binding(*((S, 1000 + number) for number in range(count))))

    pdpe = rig.start(napt=NAPT)
    for limit, step, make in (
        (128, 1, port_list),
        (1024, 1, lambda size: rule("n" * size, CALL)),
        (8192, 1, lambda size: rule("a", CALL.ljust(size))),
        (8192, 4, lambda size: avp(25, "c" * (size - 8))),
        (256, 2, bindings),
    ):
        refusal = pdpe.ask(PIR, "s", make(limit + step))
        assert refusal.result == 5004 and b"%d" % limit in values(refusal.body, 281)[0]
        assert rig.command("status")["sessions"] == 0
        pdpe.push(PIR, "s", make(limit))
        pdpe.push(ASR, "s")
    refusal = pdpe.ask(PIR, "s" * 1025)
    assert refusal.result == 5004 and b"1024" in values(refusal.body, 281)[0]
    pdpe.push(PIR, "s" * 1024)


@pytest.mark.parametrize("code, vendor", [(1001, GX), (284, 0), (279, 0), (260, 0)])
def test_groups_nested_as_deep_as_a_message_allows_do_no_harm(rig, code, vendor):
    nest = b""
    for _ in range(5000):
        nest = avp(code, nest, vendor=vendor)
    pdpe = rig.start()
    pdpe.push(PIR, "s", rule("call", CALL))
    request = pdpe.request(PIR, "t", nest)
    pdpe.send(request)
    assert pdpe.next().octets[12:20] == request[12:20]
    pdpe.send(message(DWR, pdpe.origin, nest, flags=0x80, application=0))
    assert pdpe.next().command == DWR
    assert rig.up(udp()) == [udp()] and holdings(rig)["rules"] == 1


def test_reports_wait_in_a_bounded_queue_and_leave_in_order(rig):
    pdpe = rig.start(ccr={"queue": 5, "timeout": "1min"})
    pdpe.push(PIR, "s")
    assert results(pdpe, [pdpe.request(RAR, "s") for _ in range(20)]) == {2001}
    assert rig.command("status")["ccrs"] == {"waiting": 5, "lost": 15}
    assert "ccr.queue" in rig.log
    for number in range(1, 6):
        ccr = pdpe.next(CCR)
        assert numbers(ccr.body, 415) == [number]
        pdpe.send(cca(pdpe, ccr))
    eventually(lambda: rig.command("status")["ccrs"]["waiting"] == 0)


def test_a_report_too_long_for_one_message_is_split_and_the_link_stays_up(rig):
    pdpe = rig.start()
    names = [f"{number:01000}".encode() for number in range(100)]
    pdpe.push(PIR, "s")
    assert results(pdpe, [pdpe.request(RAR, "s", rule(name, CALL)) for name in names]) == {2001}
    pdpe.push(RAR, "s", gx(1006, SYNCHRONIZATION_FLAG))
    reported = []
    while len(reported) < len(names):
        ccr = pdpe.next(CCR)
        assert len(ccr.octets) <= 65535
        reported += [n for each in values(ccr.body, 1018, GX) for n in values(each, 1005, GX)]
        pdpe.send(cca(pdpe, ccr))
    assert sorted(reported) == names
    pdpe.push(ASR, "s")
