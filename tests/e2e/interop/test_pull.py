"""Sessions that the gateway asks the Erlang PD-PE for."""

import json

from interop import avps, subscriber
from interop.avps import INACTIVE, INITIAL, TERMINATION, UPDATE
from interop.avps import call, gate, grant, install, packed, place, reports, rule, step, triggers
from interop.peer import PDPE, REALM
from rig import CALL, R, S, eventually, udp


def test_a_first_packet_starts_a_session_that_the_pdpe_then_steers(bench, rig):
    pdpe = bench.start(pull={"prefixes": "192.0.2.0/24"})
    pdpe.decide = grant(call())
    assert rig.up(udp()) == []
    ccr = pdpe.ccr()
    assert (place(ccr), ccr["Framed-IP-Address"]) == ((INITIAL, 0), packed(S))
    assert (ccr["Destination-Host"], ccr["Destination-Realm"]) == (PDPE, REALM)
    [traffic] = ccr["Traffic-Information"]
    assert traffic["Flow-Description"] == [f"permit in 17 from {S} 4000 to {R} 5000"]
    bench.await_rules(1)
    assert rig.up(udp()) == [udp()]

    pdpe.push("RAR", ccr["Session-Id"], gate(avps.DISABLED))
    assert rig.up(udp()) == []
    pdpe.push("ASR", ccr["Session-Id"])
    assert rig.command("status")["sessions"] == 0


def test_every_detail_of_an_attachment_arrives(bench):
    pdpe = bench.start()
    pdpe.decide = grant(call(), {"Bearer-Control-Mode": 0})
    assert bench.session(*subscriber.ATTACH)["outcome"] == "granted"
    ccr = pdpe.ccr()
    identifiers = {
        "User-Name": "alice",
        "Called-Station-Id": "internet",
        "Framed-IP-Address": packed(S),
        "Address-Realm": "access.example.net",
    }
    expected = identifiers | {
        "Bearer-Identifier": "5",
        "Bearer-Operation": 1,
        "Bearer-Usage": 1,
        "Bearer-Control-Mode": 2,
        "Network-Request-Support": 1,
        "IP-CAN-Type": 0,
        "3GPP-RAT-Type": "\1",
        "3GPP-SGSN-Address": packed("203.0.113.5"),
        "3GPP-SGSN-MCC-MNC": "00101",
        "3GPP-GPRS-Negotiated-QoS-Profile": subscriber.OPTIONS["negotiated-qos"],
    }
    assert {name: ccr.get(name) for name in expected} == expected
    assert ccr["Framed-IPv6-Prefix"].ljust(18, "\0") == "\0\x40" + packed("2001:db8:0:1::")
    assert ccr["User-Equipment-Info"]["User-Equipment-Info-Type"] == 0
    assert [tft["TFT-Filter"] for tft in ccr["TFT-Packet-Filter-Information"]] == [subscriber.TFT]
    assert {
        entry["Subscription-Id-Type"]: entry["Subscription-Id-Data"]
        for entry in ccr["Subscription-Id"]
    } == {0: "15555550100", 1: "001010123456789", 2: "sip:alice@example.net"}

    [traffic] = ccr["Traffic-Information"]
    expected = identifiers | {"Logical-Access-Id": "dslam1/3", "Physical-Access-Id": "port 3"}
    assert {name: traffic.get(name) for name in expected} == expected
    assert traffic["Flow-Description"] == [CALL]
    assert traffic["QoS-Information"].items() >= {
        ("QoS-Class-Identifier", 2),
        ("Max-Requested-Bandwidth-UL", 2000000),
        ("Max-Requested-Bandwidth-DL", 8000000),
        ("Guaranteed-Bitrate-UL", 64000),
        ("Guaranteed-Bitrate-DL", 128000),
    }


def test_attach_modify_and_detach_with_usage(bench, rig):
    pdpe = bench.start(usage={"in_ccr": True})
    metered = call({"Metering-Method": 2, "Rating-Group": 7, "Service-Identifier": 9})
    pdpe.decide = grant(metered, triggers(avps.QOS_CHANGE))
    bench.session("attach", "--address", S)
    session = pdpe.ccr()["Session-Id"]
    assert rig.up(udp(), udp()) == [udp(), udp()]

    pdpe.decide = lambda ccr: gate(avps.DISABLED) if ccr["CC-Request-Type"] == UPDATE else {}
    assert bench.session("modify", "--address", S, "--downlink", "50Mbit")["outcome"] == "granted"
    ccr = pdpe.ccr()
    assert (ccr["Session-Id"], place(ccr)) == (session, (UPDATE, 1))
    assert ccr["Event-Trigger"] == [avps.QOS_CHANGE]
    [traffic] = ccr["Traffic-Information"]
    assert traffic["QoS-Information"]["Max-Requested-Bandwidth-DL"] == 50000000
    assert rig.up(udp()) == []

    bench.session("detach", "--address", S)
    ccr = pdpe.ccr()
    assert (ccr["Session-Id"], place(ccr)) == (session, (TERMINATION, 2))
    assert ccr["Termination-Cause"] == 1
    [usage] = ccr["Multiple-Services-Credit-Control"]
    assert (usage["Rating-Group"], usage["Service-Identifier"]) == (7, [9])
    [used] = usage["Used-Service-Unit"]
    assert (used["CC-Input-Octets"], used["CC-Output-Octets"]) == (144, 0)
    assert "CC-Time" in used


def test_a_cca_can_choose_stateless_operation(bench, rig):
    pdpe = bench.start()
    state = avps.STATELESS | {"Class": ["key", "more"]}
    pdpe.decide = grant(call(), state)
    bench.session("attach", "--address", S)
    assert place(pdpe.ccr()) == (INITIAL, 0)
    assert rig.up(udp()) == [udp()]
    pdpe.push("PIR", "any", state, step(UPDATE, 1), gate(avps.DISABLED))
    assert rig.up(udp()) == []
    bench.session("detach", "--address", S)
    ccr = pdpe.ccr()
    assert (ccr["CC-Request-Type"], ccr["Class"]) == (TERMINATION, state["Class"])


def test_a_refused_subscriber_stays_closed(bench, rig):
    pdpe = bench.start()
    pdpe.decide = grant(call(), {"Result-Code": 5003})
    done = rig.run_ctl("session", "attach", "--address", S, "--json")
    reply = json.loads(done.stdout)
    assert (done.returncode, reply["outcome"], reply["result"]) == (1, "refused", 5003)
    assert rig.up(udp()) == []
    assert rig.command("status")["sessions"] == 0


def test_a_bad_rule_in_a_cca_is_reported_and_5002_ends_the_session(bench, rig):
    pdpe = bench.start()
    pdpe.decide = grant(install(rule("call", CALL), rule("bad", "deny in ip from any to any")))
    bench.session("attach", "--address", S)
    session = pdpe.ccr()["Session-Id"]
    report = pdpe.ccr()
    assert (place(report), reports(report)["bad"]) == ((UPDATE, 1), (INACTIVE, 4))
    assert rig.up(udp()) == [udp()]

    pdpe.decide = lambda ccr: {"Result-Code": 5002}
    pdpe.push("RAR", session)
    assert place(pdpe.ccr()) == (UPDATE, 2)
    eventually(lambda: rig.command("status")["sessions"] == 0)
    assert rig.up(udp()) == []
