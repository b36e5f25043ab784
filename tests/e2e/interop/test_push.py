"""Sessions that the Erlang PD-PE opens."""

from diameter import ETSI, GX, ITU, RW
from interop import avps
from interop.avps import ACTIVE, INACTIVE, TERMINATION, UPDATE
from interop.avps import call, gate, install, place, remove, reports, rule, step, triggers
from rig import CALL, R, S, udp

REPLY = udp((R, 5000), (S, 4000))


def test_a_stateful_session_from_reservation_to_abort(bench, rig):
    pdpe = bench.start()
    [cer] = pdpe.received("CER")
    assert cer["Vendor-Specific-Application-Id"] == [{"Vendor-Id": ITU, "Auth-Application-Id": RW}]
    assert {GX, ETSI} <= set(cer["Supported-Vendor-Id"])

    reserved = call({"Flow-Status": avps.DISABLED, "QoS-Information": avps.FULL_QOS})
    pia = pdpe.push("PIR", "s", reserved)
    assert (pia.name, pia["PI-Request-Type"], pia["PI-Request-Number"]) == ("PIA", 1, 0)
    assert rig.up(udp()) == []

    assert pdpe.push("RAR", "s", gate(avps.ENABLED)).name == "RAA"
    assert rig.up(udp()) == [udp(tos=0xB8)]
    assert rig.down(REPLY) == [udp((R, 5000), (S, 4000), tos=0xB8)]

    pdpe.push("PIR", "s", step(UPDATE, 1), remove("call"))
    assert rig.up(udp()) == []
    pdpe.push("RAR", "s", call())
    assert rig.up(udp()) == [udp()]

    assert pdpe.push("ASR", "s", {"Removal-Cause": 0, "Abort-Cause": 0}).name == "ASA"
    assert rig.up(udp()) == []
    assert pdpe.received("CCR") == []


def test_refusals_decode_and_change_nothing(bench, rig):
    pdpe = bench.start(limits={"rules": 2})
    pdpe.push("PIR", "s", call())

    def refused(name, session, *parts):
        answer = pdpe.ask(name, session, *parts)
        assert answer["Error-Message"]
        return answer

    denied = refused("RAR", "s", remove("call"), install(rule("bad", "deny in ip from any to any")))
    assert denied.result == (GX, 5062)
    assert reports(denied) == {"call": (ACTIVE, None), "bad": (INACTIVE, 4)}

    unknown = refused("PIR", "t", {"Charging-Rule-Install": [{"Charging-Rule-Base-Name": ["x"]}]})
    assert (unknown.result, reports(unknown)) == ((GX, 5142), {"x": (INACTIVE, 1)})

    full = refused("RAR", "s", install(rule("b", CALL), rule("c", CALL)))
    assert full.result == (ETSI, 4041)
    assert (INACTIVE, 5) in reports(full).values()

    for result, part in [
        (5004, call({"Flow-Status": avps.REMOVED})),
        (5004, install(rule("bad", "nonsense"))),
        (5005, install(rule("bare"))),
        (5001, {"AVP": [(99999, 32473, "what")]}),
    ]:
        answer = refused("PIR", "t", part)
        assert (answer.result, len(answer["Failed-AVP"])) == (result, 1)

    for request in [("RAR", "t", call()), ("ASR", "t"), ("PIR", "t", step(UPDATE, 1))]:
        assert refused(*request).result == 5002

    astray = pdpe.ask("RAR", "s", remove("call"), {"Destination-Host": "other.example.net"})
    assert (astray.name, astray.result) == ("answer-message", 3002)

    assert rig.up(udp()) == [udp()]
    assert rig.command("status")["sessions"] == 1


def test_a_stateless_session_is_found_by_its_class(bench, rig):
    pdpe = bench.start()
    state = avps.STATELESS | {"Class": ["\0\xffkey", "second"]}
    assert pdpe.push("PIR", "any", state, call())["Class"] == state["Class"]
    assert rig.up(udp()) == [udp()]

    state["Class"] = ["\0\xffkey", "newer"]
    pdpe.push("PIR", "other", state, step(UPDATE, 1), gate(avps.DISABLED))
    assert rig.up(udp()) == []

    pdpe.push("PIR", "any", state, step(UPDATE, 2), gate(avps.ENABLED), triggers(10))
    ccr = pdpe.ccr()
    assert (ccr["Class"], ccr["Auth-Session-State"]) == (state["Class"], 1)
    assert pdpe.ask("PIR", "any", state, step(UPDATE, 1), remove("call")).result == 5004
    stranger = pdpe.ask("PIR", "any", avps.STATELESS, {"Class": ["?"]}, step(TERMINATION, 3))
    assert (stranger.result, stranger["Class"]) == (5002, ["?"])
    assert rig.up(udp()) == [udp()]

    assert pdpe.push("PIR", "last", state, step(TERMINATION, 3))["Class"] == state["Class"]
    assert rig.up(udp()) == []
    assert rig.command("status")["sessions"] == 0


def test_synchronisation_reports_what_was_installed(bench):
    pdpe = bench.start()
    pia = pdpe.push("PIR", "s", call({"QoS-Information": avps.FULL_QOS}), {"Class": ["a", "b"]})
    [charging] = pia["Access-Network-Charging-Identifier-Gx"]
    assert len(charging["Access-Network-Charging-Identifier-Value"]) == 8
    assert pia["Access-Network-Charging-Address"] == "127.0.0.1"

    raa = pdpe.push("RAR", "s", triggers(avps.SYNCHRONIZATION))
    assert raa["Event-Trigger"] == [avps.SYNCHRONIZATION]
    ccr = pdpe.ccr()
    assert (ccr["Session-Id"], place(ccr), ccr["Class"]) == ("s", (UPDATE, 1), ["a", "b"])
    assert ccr["Event-Trigger"] == [avps.SYNCHRONIZATION]
    assert ccr["Access-Network-Charging-Identifier-Gx"] == [charging]
    assert reports(ccr) == {"call": (ACTIVE, None)}
    [traffic] = ccr["Traffic-Information"]
    assert (traffic["Flow-Description"], traffic["Flow-Status"]) == ([CALL], avps.ENABLED)
    # The mask octet of ToS-Traffic-Class is no part of a mark.
    mark = {"ToS-Traffic-Class": traffic["QoS-Information"]["ToS-Traffic-Class"]}
    assert traffic["QoS-Information"] == avps.FULL_QOS | mark
    assert mark["ToS-Traffic-Class"][0] == "\xb8"
    assert [message.name for message in pdpe.wire[-2:]] == ["RAA", "CCR"]


def test_an_empty_rar_makes_the_gateway_ask(bench, rig):
    pdpe = bench.start()
    pdpe.decide = lambda ccr: call()
    pdpe.push("PIR", "s")
    pdpe.push("RAR", "s")
    assert place(pdpe.ccr()) == (UPDATE, 1)
    bench.await_rules(1)
    assert rig.up(udp()) == [udp()]


def test_a_lost_link_and_an_expired_lifetime_are_reported(bench, rig):
    pdpe = bench.start(sessions={"grace": "1s"})
    pdpe.push("PIR", "s", call(), triggers(avps.LOSS_OF_BEARER, avps.RECOVERY_OF_BEARER))
    for state, event, status in [
        ("down", avps.LOSS_OF_BEARER, avps.TEMPORARY_INACTIVE),
        ("up", avps.RECOVERY_OF_BEARER, ACTIVE),
    ]:
        rig.network.server.ip(f"link set net0 {state}")
        ccr = pdpe.ccr()
        assert (ccr["Event-Trigger"], reports(ccr)) == ([event], {"call": (status, None)})

    pdpe.push("RAR", "s", {"Authorization-Lifetime": 1})
    ccr = pdpe.ccr()
    assert (place(ccr), ccr["Termination-Cause"]) == ((TERMINATION, 3), 6)
    assert rig.up(udp()) == []
