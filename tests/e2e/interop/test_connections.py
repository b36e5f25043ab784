"""Who connects to whom, over which IP version, and what happens when a PD-PE fails."""

import pytest

from diameter import ETSI, GX, ITU, RW
from interop.avps import INITIAL, call, grant, place
from interop.peer import PDPE, PORT
from rig import S, eventually, udp


@pytest.mark.parametrize("address", ["127.0.0.1", "::1"])
def test_erlang_connects_to_a_listening_gateway(bench, rig, address):
    pdpe = bench.pdpe()
    listen = {"address": address, "port": PORT, "transport": "tcp"}
    rig.launch(diameter={"listen": listen, "peers": [{"identity": PDPE}]})
    bench.await_listener(PORT)
    pdpe.connect(address)
    bench.await_open(pdpe)
    [cea] = pdpe.received("CEA")
    assert (cea["Vendor-Id"], cea["Host-IP-Address"]) == (ITU, [address])
    assert cea["Vendor-Specific-Application-Id"] == [{"Vendor-Id": ITU, "Auth-Application-Id": RW}]
    assert {GX, ETSI} <= set(cea["Supported-Vendor-Id"])

    pdpe.push("PIR", "s", call())
    pdpe.disconnect()
    assert eventually(lambda: pdpe.received("DPA"))[0].result == 2001
    assert rig.up(udp()) == [udp()]


def test_the_gateway_connects_over_ipv6(bench, rig):
    pdpe = bench.pdpe()
    pdpe.decide = grant(call())
    rig.launch(diameter={"peers": [pdpe.listen("::1")]})
    bench.await_open(pdpe)
    bench.session("attach", "--address", S)
    assert pdpe.ccr()["Access-Network-Charging-Address"] == "::1"
    assert rig.up(udp()) == [udp()]


@pytest.mark.parametrize("failure", ["dies", "is busy", "is silent"])
def test_a_ccr_fails_over_to_the_second_pdpe(bench, rig, failure):
    first, second = bench.pdpe("first.example.net"), bench.pdpe("second.example.net")
    first.decide = lambda ccr: 3004 if failure == "is busy" else None
    second.decide = grant(call())
    rig.launch(
        diameter={"peers": [first.listen(), second.listen(port=PORT + 1)]},
        pull={"prefixes": "192.0.2.0/24"},
        # Only silence may be noticed by the time-out.
        ccr={"timeout": "3s" if failure == "is silent" else "1min"},
    )
    bench.await_open(first, second)

    assert rig.up(udp()) == []
    original = first.ccr()
    if failure == "dies":
        first.kill()
    repeat = second.ccr()
    assert (original.retransmitted, repeat.retransmitted) == (False, True)
    assert repeat.end_to_end == original.end_to_end
    assert (repeat["Session-Id"], place(repeat)) == (original["Session-Id"], (INITIAL, 0))
    assert repeat["Destination-Host"] == second.identity
    bench.await_rules(1)
    assert rig.up(udp()) == [udp()]

    bench.session("detach", "--address", S)
    assert not second.ccr().retransmitted
    assert len(first.received("CCR")) == 1


def test_the_second_pdpe_takes_over_a_pushed_session(bench, rig):
    first, second = bench.pdpe("first.example.net"), bench.pdpe("second.example.net")
    rig.launch(diameter={"peers": [first.listen(), second.listen(port=PORT + 1)]})
    bench.await_open(first, second)
    first.push("PIR", "s", call())
    first.kill()
    eventually(lambda: bench.open_peers() == {second.identity})
    assert rig.up(udp()) == [udp()]
    second.push("RAR", "s")
    assert second.ccr()["Destination-Host"] == second.identity
    second.push("ASR", "s")
    assert rig.up(udp()) == []
