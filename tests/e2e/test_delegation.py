"""One rwgated lends part of a line to another, by Rr's delegated model.

Rates are in kbit/s. RWGATE_KILLS and RWGATE_SEED govern the last test, as in test_kills.py.
"""

import itertools
import os
import random
import time

import pytest

import reserving
from diameter import ASR, PATIENCE, values
from load import listing, meet, start_alone, stop
from reserving import AAR, STR, both_ways, call, on_line, pool, subscriber
from rig import S, eventually
from test_reservations import rows

KILLS = int(os.environ.get("RWGATE_KILLS", 4))
SEED = int(os.environ.get("RWGATE_SEED", 1))
LINE, CAPACITY, FIRST_GRANT, STEP = "dslam1/3", 10_000, 4000, 500
LENDER, BORROWER = "lender.example.net", "borrower.example.net"
MEETING_PLACE = {"address": "198.18.0.1", "port": 3868, "transport": "tcp"}


class Node:
    """A gateway, and the client that reserves on it."""

    def __init__(self, rig, identity, other, link, resource, **sections):
        self.rig, self.other, self.sections = rig, other, sections
        self.diameter = {"identity": identity} | ({} if link else {"listen": MEETING_PLACE})
        self.entry = {"identity": other, "applications": ["rr_delegated"], **link}
        common = {"id": "trunk", "peer": other, "line": LINE, "step": f"{STEP}kbit"}
        self.sections["reservation"] = {"resources": [common | resource | {"send_events": True}]}

    def start(self):
        peers = [reserving.client_entry(self.rig, "rr"), self.entry]
        start_alone(self.rig, diameter=self.diameter | {"peers": peers}, **self.sections)
        self.client = meet(self.rig, reserving.support("rr"))

    def kill(self):
        stop(self.rig)
        assert self.client.closed.wait(PATIENCE)

    def aar(self, session, rate, *avps):
        parts = on_line(LINE), call(rate * 1000), *avps
        return reserving.request(self.client, "rr", AAR, session, *parts)

    def admits(self, *reservation):
        self.client.send(self.aar(*reservation))
        result = self.client.next().result
        assert result in (2001, 4041)
        return result == 2001

    def end(self, session):
        assert reserving.ask(self.client, "rr", STR, session).result == 2001

    def grant(self):
        [resource] = self.rig.command("pools")["resources"]
        assert resource["granted"]["uplink"] == resource["granted"]["downlink"]
        return (resource["granted"]["uplink"] or 0) // 1000

    def amount(self, key):
        return pool(self.rig, LINE)[key] // 1000

    def is_linked(self):
        peers = self.rig.command("status")["peers"]
        return any(peer["open"] for peer in peers if peer["identity"] == self.other)


@pytest.fixture
def nodes(make_rig):
    one, other = make_rig(), make_rig()
    near, far = one.network.gateway, other.network.gateway
    near.ip(f"link add rr0 type veth peer rr0 netns {far.path}")
    for number, host in enumerate((near, far), 1):
        host.ip(f"address add 198.18.0.{number}/30 dev rr0", "link set rr0 up")
    lending = {"role": "delegating", "grant": both_ways(f"{FIRST_GRANT}kbit")}
    admission = {"lines": {LINE: both_ways(f"{CAPACITY}kbit")}}
    lender = Node(one, LENDER, BORROWER, {}, lending, admission=admission)
    borrower = Node(other, BORROWER, LENDER, MEETING_PLACE, {"role": "delegated"})
    lender.start()
    borrower.start()
    assert agreed_grant(lender, borrower) == FIRST_GRANT
    return lender, borrower


def agreed_grant(lender, borrower):
    def split():
        grant = lender.grant()
        shares = lender.amount("capacity"), borrower.amount("capacity")
        return (grant,) if shares == (CAPACITY - grant, grant) else None

    eventually(lambda: lender.is_linked() and borrower.is_linked())
    return eventually(split)[0]


def test_bandwidth_goes_to_whoever_needs_it_and_events_cross(nodes):
    lender, borrower = nodes
    assert rows(borrower.rig, "pools")[-2:] == [
        "RESOURCE ROLE PEER LINE GRANTED UP GRANTED DOWN",
        f"trunk delegated {LENDER} {LINE} 4Mbit/s 4Mbit/s",
    ]
    assert borrower.admits("small", 3000)
    assert agreed_grant(*nodes) == FIRST_GRANT
    assert borrower.admits("large", 4000)
    assert agreed_grant(*nodes) == 7000 + STEP

    assert lender.admits("own", 2800)
    assert agreed_grant(*nodes) == 7200
    assert not lender.admits("too much", 201) and not borrower.admits("too much", 201)
    borrower.end("large")
    assert lender.admits("more", 2200)
    assert agreed_grant(*nodes) == 5000 - STEP

    for reporter, hearer in (nodes, nodes[::-1]):
        session = f"at {reporter.other}"
        assert hearer.admits(session, 100, subscriber())
        assert reporter.admits(session, 100, subscriber())
        reporter.rig.ctl("session", "detach", "--address", S)
        for node in nodes:
            assert values(node.client.next(ASR).body, 263) == [session.encode()]
    assert [node.amount("booked") for node in nodes] == [5000, 3000]


@pytest.mark.parametrize("victim", [0, 1], ids=["lender", "borrower"])
def test_each_keeps_to_its_share_while_the_other_is_dead(nodes, victim):
    assert nodes[1].admits("before", 5000) and nodes[0].admits("before", 1000)
    grant = agreed_grant(*nodes)
    assert grant == 5000 + STEP
    spare = CAPACITY - grant - 1000, grant - 5000

    dead, survivor = nodes[victim], nodes[1 - victim]
    dead.kill()
    eventually(lambda: not survivor.is_linked())
    assert not survivor.admits("meanwhile", spare[1 - victim] + 1)
    assert survivor.admits("meanwhile", spare[1 - victim])

    # With the link down, only its store can tell it its share.
    dead.rig.network.gateway.ip("link set rr0 down")
    dead.start()
    assert (dead.grant(), list(listing(dead.rig))) == (grant, ["before"])
    assert not dead.admits("after", spare[victim] + 1)
    dead.rig.network.gateway.ip("link set rr0 up")
    assert agreed_grant(*nodes) == grant

    assert survivor.admits("after", spare[victim])
    assert not dead.admits("beyond", 1)
    assert sum(node.amount("booked") for node in nodes) == CAPACITY


def test_kills_amid_negotiations_never_make_the_two_promise_too_much(nodes):
    chance, names = random.Random(SEED), map(str, itertools.count())

    def fill(node):
        """Takes the node's whole share."""
        if (room := node.amount("capacity") - node.amount("booked")) > 0:
            assert node.admits(next(names), room)

    for kill in range(KILLS):
        # Together they ask for more than there is, and so keep taking it from one another.
        batches = [
            [node.aar(next(names), chance.randrange(100, 900)) for _ in range(20)] for node in nodes
        ]
        dead, survivor = nodes[kill % 2], nodes[1 - kill % 2]
        for node, batch in zip(nodes, batches):
            node.client.send(*batch)
        answers = [dead.client.next() for _ in range(chance.randrange(4, 14))]
        time.sleep(chance.random() * 0.002)
        dead.kill()
        answers += [dead.client.next() for _ in range(dead.client.inbox["answer"].qsize())]
        assert {survivor.client.next().result for _ in range(20)} <= {2001, 4041}
        eventually(lambda: not survivor.is_linked())
        fill(survivor)

        dead.rig.network.gateway.ip("link set rr0 down")
        dead.start()
        whole = (a for a in answers if len(a.octets) == int.from_bytes(a.octets[1:4], "big"))
        promised = {values(a.body, 263)[0].decode() for a in whole if a.result == 2001}
        assert promised <= listing(dead.rig).keys()
        fill(dead)
        assert sum(node.amount("booked") for node in nodes) <= CAPACITY

        dead.rig.network.gateway.ip("link set rr0 up")
        agreed_grant(*nodes)
        for node in nodes:
            fill(node)
        assert sum(node.amount("booked") for node in nodes) == CAPACITY
        for node in nodes:
            for session in listing(node.rig):
                node.end(session)
