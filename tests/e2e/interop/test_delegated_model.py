"""Rr's delegated model in both roles, with Erlang as the other x-RACF."""

import pytest

from diameter import ETSI
from interop import tshark
from interop.reserver import DETACHMENT, EXPIRATION, RELEASE, actions, address, component, filters
from interop.reserver import lifetime, media, priority
from interop.test_reservation_interfaces import assert_capabilities, dissected
from reserving import both_ways, pool
from rig import S, eventually

pytestmark = pytest.mark.usefixtures("reservation_dictionaries")

NAME = "dslam1/3"
LINE, RESOURCE = {"Logical-Access-Id": NAME}, {"Network-Resource-Id": "trunk"}
UNAVAILABLE, INSUFFICIENT = (ETSI, 4061), (ETSI, 4062)
NO_ROOM = {"Experimental-Result": {"Vendor-Id": ETSI, "Experimental-Result-Code": 4062}}


def amounts(**kinds):
    """In kbit/s, the same in both directions."""
    return {
        f"{kind.title()}-{'' if kind == 'total' else 'Delegated-'}Bandwidth-{direction}": amount
        for kind, amount in kinds.items()
        for direction in ("UL", "DL")
    }


def amounts_in(message):
    return {name: value for name, value in message.items() if "Bandwidth" in name}


def grant_preferred(request):
    preferred = request.get("Preferred-Delegated-Bandwidth-UL")
    return {} if preferred is None else amounts(granted=preferred)


class Pair:
    """The gateway, the other x-RACF, and a client that reserves on the gateway's line."""

    def __init__(self, bench, decide, **resource):
        self.bench, self.rig = bench, bench.rig
        self.other = bench.reserver("rr_delegated", "racf.example.net")
        self.client = bench.reserver("rr")
        self.other.decide = decide
        resource |= {"id": "trunk", "peer": self.other.identity, "line": NAME, "step": "100kbit"}
        bench.start_with(
            self.other,
            self.client,
            admission={"lines": {NAME: both_ways("10Mbit")}, "preemption": True},
            sessions={"grace": "0s"},
            reservation={"resources": [resource | {"send_events": True}]},
        )
        assert_capabilities(self.other.received("CER")[0], "rr_delegated")

    def capacity(self):
        return pool(self.rig, NAME)["capacity"] // 1000

    def reserve(self, session, kilobits, *parts):
        flow = media(component(rate=kilobits * 1000))
        return self.client.ask("AAR", session, LINE, address(), flow, *parts).result

    def asked(self, name):
        request = self.other.request(name)
        assert (request["Network-Resource-Id"], request["Auth-Session-State"]) == ("trunk", 1)
        return amounts_in(request), request.get("Reservation-Priority")

    def tell(self, name, *parts):
        return amounts_in(self.other.push(name, "any", RESOURCE, *parts))

    def refusal(self, name, *parts):
        return self.other.refusal(name, "any", *parts)

    def event(self, name, action):
        event = self.other.request(name)
        assert event["Specific-Action"] == [action]
        assert event["Globally-Unique-Address"] == address()["Globally-Unique-Address"]
        return event

    def aborted(self, session):
        assert self.client.request("ASR")["Session-Id"] == session
        self.client.push("STR", session)

    def exchange_events(self, ours, theirs):
        for action, details in ((RELEASE, {"Flow-Description": filters()}), (DETACHMENT, {})):
            assert self.reserve(f"ended by {action}", 10) == 2001
            self.other.push(theirs, "any", actions(EXPIRATION), address(), LINE)
            assert self.rig.command("status")["sessions"] == 1
            self.other.push(theirs, "any", actions(action), address(), LINE, details)
            self.aborted(f"ended by {action}")
        bad = {"Flow-Description": ["permit in ip from here"]}
        assert self.refusal(theirs, actions(RELEASE), bad) == (5004, [507])

        assert self.reserve("soft", 10, lifetime(1)) == 2001
        assert self.event(ours, EXPIRATION)["Logical-Access-Id"] == NAME
        assert self.reserve("gone", 10) == 2001
        self.bench.session("detach", "--address", S)
        self.event(ours, DETACHMENT)
        self.aborted("gone")

    def sent(self):
        return {message.name for message in self.other.wire} - {"CER", "DWR", "DWA"}


def test_the_gateway_as_the_delegated_node(bench, taught_tshark):
    pair = Pair(bench, lambda udr: amounts(granted=500), role="delegated")
    assert pair.asked("UDR") == ({}, None)
    eventually(lambda: pair.capacity() == 500)

    package = {"Authorization-Package-Id": ["gold"]}
    assert pair.tell("PNR", amounts(granted=1000, total=50_000), package) == {}
    assert (pair.tell("PNR"), pair.capacity()) == (amounts(granted=1000, total=50_000), 1000)

    pair.other.decide = grant_preferred
    assert pair.reserve("first", 1500, priority(2)) == 2001
    assert pair.asked("UDR") == (amounts(required=1500, preferred=1600), 2)
    pair.other.decide = lambda request: NO_ROOM if request.name == "UDR" else {}
    assert pair.reserve("second", 200) == (ETSI, 4041)
    assert (pair.asked("UDR")[0], pair.capacity()) == (amounts(required=1700, preferred=1800), 1600)

    assert pair.tell("PNR", amounts(required=1550, preferred=1000)) == amounts(granted=1550)
    assert pair.refusal("PNR", RESOURCE, amounts(required=1000)) == (INSUFFICIENT, [])
    assert pair.tell("PNR", amounts(required=1000), priority(3)) == amounts(granted=1000)
    assert pair.event("RAR", RELEASE)["Flow-Description"] == filters()
    pair.aborted("first")

    assert pair.refusal("PNR", amounts(granted=1)) == (5005, [650])
    assert pair.refusal("PNR", RESOURCE, amounts(preferred=1)) == (5005, [653])
    assert pair.refusal("PNR", RESOURCE, amounts(granted=1, required=1)) == (5008, [655])
    assert pair.refusal("PNR", {"Network-Resource-Id": "other"}) == (UNAVAILABLE, [])
    assert pair.refusal("UDR", RESOURCE) == (UNAVAILABLE, [])
    assert pair.capacity() == 1000

    pair.exchange_events(ours="RAR", theirs="CCR")
    assert pair.sent() == {"UDR", "UDA", "PNA", "RAR", "CCA"}
    packets = dissected(taught_tshark, pair.other)
    assert tshark.shown(packets, "Required-Delegated-Bandwidth-DL") == {"1500", "1700"}
    assert tshark.shown(packets, "Total-Bandwidth-UL") == {"50000"}


def test_the_gateway_as_the_delegating_node(bench, taught_tshark):
    pair = Pair(bench, grant_preferred, role="delegating", grant=both_ways("4Mbit"))
    assert pair.asked("PNR") == (amounts(granted=4000, total=10_000), None)
    assert (pair.tell("UDR"), pair.capacity()) == (amounts(granted=4000), 6000)

    assert pair.tell("UDR", amounts(required=5000, preferred=6000)) == amounts(granted=6000)
    assert pair.reserve("first", 4500, priority(2)) == 2001
    assert pair.asked("PNR") == (amounts(required=5500, preferred=5400), 2)
    pair.other.decide = lambda request: NO_ROOM if request.name == "PNR" else {}
    assert pair.reserve("second", 200) == (ETSI, 4041)
    assert (pair.asked("PNR")[0], pair.capacity()) == (amounts(required=5300, preferred=5200), 4600)

    assert pair.tell("UDR", amounts(required=5500, preferred=9000)) == amounts(granted=5500)
    assert pair.refusal("UDR", RESOURCE, amounts(required=6000)) == (INSUFFICIENT, [])
    assert pair.tell("UDR", amounts(required=6000), priority(3)) == amounts(granted=6000)
    assert pair.event("CCR", RELEASE)["Flow-Description"] == filters()
    pair.aborted("first")

    assert pair.refusal("UDR", amounts(required=1)) == (5005, [650])
    assert pair.refusal("UDR", RESOURCE, amounts(preferred=1)) == (5005, [653])
    assert pair.refusal("UDR", {"Network-Resource-Id": "other"}) == (UNAVAILABLE, [])
    assert pair.refusal("PNR", RESOURCE, amounts(granted=1)) == (UNAVAILABLE, [])
    assert pair.capacity() == 4000

    pair.exchange_events(ours="CCR", theirs="RAR")
    assert pair.sent() == {"PNR", "PNA", "UDA", "CCR", "RAA"}
    packets = dissected(taught_tshark, pair.other)
    assert tshark.shown(packets, "Preferred-Delegated-Bandwidth-UL") == {"5400", "5200"}
    assert b"trunk".hex(":") in tshark.shown(packets, "Network-Resource-Id")
