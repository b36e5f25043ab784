"""wireshark/ITU-T-Rw.xml against one of every kind of message that the gateway sends."""

import tempfile
from pathlib import Path

import pytest

from diameter import ETSI, PIR, avp, gx, itu, message
from interop import avps, subscriber, tshark
from interop.avps import call, grant, install, rule, step, triggers
from interop.peer import PORT
from reserving import APPLICATIONS
from rig import CALL, S, eventually, udp


@pytest.fixture
def analyser():
    # Not tmp_path, which only root may enter.
    with tempfile.TemporaryDirectory(prefix="rwgate-") as folder:
        yield tshark.Tshark(Path(folder))


def push_everything(pdpe):
    pdpe.push("PIR", "s", call({"QoS-Information": avps.FULL_QOS}), {"Class": ["a", "b"]})
    pdpe.push("RAR", "s", triggers(avps.SYNCHRONIZATION))
    pdpe.ccr()
    pdpe.push("ASR", "s")
    pdpe.push("PIR", "any", avps.STATELESS, {"Class": ["key"]})
    pdpe.push("PIR", "any", avps.STATELESS, {"Class": ["key"]}, step(avps.TERMINATION, 1))
    for refused in [
        ("PIR", "t", install(rule("bad", "deny in ip from any to any"))),
        ("PIR", "t", install(rule("bare"))),
        ("PIR", "t", call({"Flow-Status": avps.REMOVED})),
        ("PIR", "t", {"Charging-Rule-Install": [{"Charging-Rule-Name": ["x"]}]}),
        ("PIR", "t", install(*(rule(name, CALL) for name in "abc"))),
        ("PIR", "t", {"Destination-Host": "other.example.net"}),
        ("RAR", "t", call()),
        ("ASR", "t"),
    ]:
        assert pdpe.ask(*refused).result != 2001


def pull_everything(bench, pdpe):
    metered = call({"Metering-Method": 2, "Rating-Group": 7, "Service-Identifier": 9})
    pdpe.decide = grant(metered, triggers(*range(9)))
    bench.session(*subscriber.ATTACH)
    assert bench.rig.up(udp()) == [udp()]
    changes = "--downlink 50Mbit --rat-type 2 --sgsn-address 2001:db8::5"
    bench.session("modify", "--address", S, *changes.split())
    bench.session("detach", "--address", S)
    assert [pdpe.ccr()["CC-Request-Type"] for _ in range(3)] == [1, 2, 3]


def converse(bench, rig):
    server, client = bench.pdpe(), bench.pdpe("client.example.net")
    node = {
        "peers": [server.listen(), {"identity": client.identity}],
        "listen": {"address": "127.0.0.1", "port": PORT + 1, "transport": "tcp"},
        "watchdog": "6s",
    }
    rig.launch(diameter=node, limits={"rules": 2}, usage={"in_ccr": True})
    bench.await_listener(PORT + 1)
    client.connect(port=PORT + 1, watchdog_ms=3000)
    bench.await_open(server, client)
    push_everything(server)
    pull_everything(bench, server)

    eventually(lambda: client.received("DWA") and server.received("DWR"))
    client.disconnect()
    eventually(lambda: client.received("DPA"))
    rig.process.terminate()
    eventually(lambda: server.received("DPR"))
    return server.wire + client.wire


def test_all_that_the_gateway_sends_decodes_only_with_the_dictionary(bench, rig, analyser):
    sent = converse(bench, rig)
    kinds = "CER CEA DWR DWA DPR DPA PIA RAA ASA CCR answer-message"
    assert {each.name for each in sent} == set(kinds.split())
    octets = [each.octets for each in sent]

    without = [text for packet in analyser.dissect(octets) for text in tshark.complaints(packet)]
    for code in (1010, 1011, 1019):
        assert any(f"Unknown({code})" in text for text in without)

    analyser.install_dictionary()
    packets = analyser.dissect(octets)
    assert len(packets) == len(sent)
    assert [text for packet in packets for text in tshark.complaints(packet)] == []
    assert tshark.shown(packets, "Committed-Data-Rate") == {"500000"}
    assert tshark.shown(packets, "CC-Input-Octets") == {"72"}
    assert tshark.shown(packets, "Physical-Access-ID") == {"port 3"}


def test_rrs_own_avps_decode_only_with_the_dictionary(analyser):
    codes = [460, 461, *range(650, 659)]
    body = [avp(code, "gold" if code in (461, 650) else 1, vendor=ETSI) for code in codes]
    request = message(309, avp(263, "s"), *body, application=APPLICATIONS["rr_delegated"][1])
    without = " ".join(tshark.complaints(analyser.dissect([request])[0]))
    assert [code for code in codes if f"Unknown({code})" in without] == codes
    analyser.install_dictionary()
    packets = analyser.dissect([request])
    assert tshark.complaints(packets[0]) == []
    assert tshark.shown(packets, "Authorization-Package-Id") == {"gold"}


def test_the_avps_that_only_a_pdpe_sends_decode_too(analyser):
    request = message(
        PIR,
        avp(263, "s"),
        gx(1001, gx(1003, gx(1005, "r"), itu(1001, 1), itu(1002, 3))),
        itu(1018, 2),
        itu(1020, gx(507, CALL)),
    )
    analyser.install_dictionary()
    packets = analyser.dissect([request])
    assert tshark.complaints(packets[0]) == []
    # The 3GPP AVP with the same code keeps its own meaning.
    assert tshark.shown(packets, "Charging-Rule-Name") == {b"r".hex()}
    expected = {"QoS-Downgradable": "1", "Dynamic-Firewall-Working-Mode": "3", "Removal-Cause": "2"}
    for name, value in (expected | {"Flow-Description": CALL}).items():
        assert tshark.shown(packets, name) == {value}
