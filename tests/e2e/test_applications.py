"""Several applications on one node, tried on a node that has two made-up ones beside Rw."""

import json
import socket

import pytest

from diameter import CER, DPR, GX, ITU, PATIENCE, RAR, RW, RW_SUPPORT, Pdpe
from diameter import avp, message, numbers, values
from lab.network import BIN
from rig import eventually

BLUE, BLUE_VENDOR, GREEN, RELAY = 70001, 32473, 70002, 0xFFFFFFFF
BLUE_SUPPORT, GREEN_SUPPORT = avp(260, avp(266, BLUE_VENDOR), avp(258, BLUE)), avp(258, GREEN)


def launch(rig, peers, **more):
    node = {"identity": "pepe.example.net", "realm": "example.net", "peers": peers, **more}
    with (rig.folder / "log").open("a") as log:
        rig.network.gateway.start(BIN / "rwgate-test-node", json.dumps(node), stderr=log)


def start(rig, *peers):
    """Each peer is its configured applications, and what it advertises."""
    listeners = {f"p{number}.example.net": rig.listen() for number in range(len(peers))}
    settings = [rig.peer(listener, name) for name, listener in listeners.items()]
    launch(rig, [{**each, "applications": peer[0]} for each, peer in zip(settings, peers)])
    opened = [rig.accept(listener, identity=name) for name, listener in listeners.items()]
    for pdpe, (_, support) in zip(opened, peers):
        pdpe.open(support).send(request(pdpe, 1))
        pdpe.next()
    return opened


def request(pdpe, application, order="s", *avps):
    return message(RAR, avp(263, order), pdpe.origin, *avps, application=application)


def ask(pdpe, *arguments):
    pdpe.send(request(pdpe, *arguments))
    return pdpe.next()


def advertised(body):
    groups = [(*numbers(group, 266), *numbers(group, 258)) for group in values(body, 260)]
    return numbers(body, 266), groups, numbers(body, 258), numbers(body, 265)


def test_each_peer_is_told_of_its_own_applications_and_may_use_no_other(rig):
    everything = RW_SUPPORT + BLUE_SUPPORT + GREEN_SUPPORT
    first, second = start(rig, (["rw"], everything), (["blue", "green"], everything))
    assert advertised(first.cer.body) == ([ITU], [(ITU, RW)], [], [GX, ITU, 13019])
    blue = [BLUE_VENDOR]
    assert advertised(second.cer.body) == (blue, [(BLUE_VENDOR, BLUE)], [GREEN], blue)

    assert [ask(first, each).result for each in (RW, BLUE, GREEN)] == [2001, 3007, 3007]
    assert [ask(second, each).result for each in (RW, BLUE, GREEN)] == [3007, 2001, 2001]
    refusal = ask(first, BLUE)
    assert refusal.octets[4] & 0x20 and refusal.application == BLUE
    [why] = values(refusal.body, 281)
    assert why == b"blue is not among the applications of peer p0.example.net"


@pytest.mark.parametrize(
    "support, offered",
    [
        (GREEN_SUPPORT + RW_SUPPORT, b"70002"),
        (avp(258, RELAY), b"70001 70002"),
        (avp(259, GREEN) + avp(258, BLUE), b"70001"),
        (RW_SUPPORT, b""),
    ],
    ids=["one of two", "a relay", "one only for accounting", "none"],
)
def test_the_status_has_what_a_peer_offered(rig, support, offered):
    [pdpe] = start(rig, (["blue", "green"], support))
    assert values(ask(pdpe, BLUE).body, 25) == [offered]


def test_a_caller_must_share_one_of_its_own_applications(rig):
    caller = {"identity": "pdpe.example.net", "applications": ["green"]}
    launch(rig, [caller], listen={"address": "127.0.0.1", "transport": "tcp"})
    for support, result in (RW_SUPPORT, 5010), (GREEN_SUPPORT, 2001):
        connection = rig.cleanup.enter_context(rig.network.gateway.socket())
        eventually(lambda: connection.connect_ex(("127.0.0.1", 3868)) == 0)
        cea = Pdpe(connection).call(support)
        assert (cea.command, cea.result) == (CER, result)
        assert advertised(cea.body) == ([0], [], [GREEN], [])


def test_a_request_goes_only_where_its_application_does_and_keeps_its_end_to_end_id(rig):
    asker, other = start(rig, (["rw"], RW_SUPPORT), (["blue", "green"], GREEN_SUPPORT + RW_SUPPORT))

    def order(application):
        return request(asker, RW, "ask", avp(270, 1), avp(259, application))

    for unoffered_or_unlisted in BLUE, RW:
        asker.send(order(unoffered_or_unlisted))
        assert asker.next().result == 3002

    # The same id twice, as after a restart. The answers still find their own requests.
    twice = order(GREEN)
    asker.send(twice, twice)
    sent = [other.next(RAR), other.next(RAR)]
    assert [(each.application, each.octets[16:20]) for each in sent] == [(GREEN, twice[16:20])] * 2
    other.send(sent[1].answer(avp(268, 5012)))
    assert [asker.next().result, asker.next().result] == [5012, 4999]

    asker.send(order(GREEN))
    other.next(RAR)
    other.close()
    assert asker.next().result == 3002


def test_answers_that_wait_stall_no_other_request(rig):
    [pdpe] = start(rig, (["rw", "blue"], RW_SUPPORT + BLUE_SUPPORT))
    waiting = [request(pdpe, BLUE, "later") for _ in range(1000)]
    pdpe.send(*waiting)
    assert values(ask(pdpe, RW).body, 263) == [b"s"]
    pdpe.send(request(pdpe, RW, "now"))
    assert [pdpe.next().octets[12:20] for _ in waiting] == [each[12:20] for each in waiting[::-1]]


def test_a_dpa_follows_the_answers_that_are_owed(rig):
    leaving, other = start(rig, (["rw"], RW_SUPPORT), (["rw"], RW_SUPPORT))
    leaving.send(request(leaving, RW, "later"), leaving.dpr())
    leaving.send(request(leaving, RW))
    eventually(lambda: "a request after its DPR" in rig.log)
    ask(other, RW, "now")
    assert [leaving.next().command, leaving.next().command] == [RAR, DPR]
    assert leaving.closed.wait(PATIENCE)


def test_a_late_answer_does_not_go_out_on_the_next_connection(rig):
    launch(rig, [rig.peer(rig.listener)], reconnect="1s")
    first = rig.accept().open()
    first.send(request(first, RW, "later"))
    ask(first, RW)
    first.connection.shutdown(socket.SHUT_RDWR)
    assert values(ask(rig.accept().open(), RW, "now").body, 263) == [b"now"]
    assert "the connection ended before our RAA" in rig.log
