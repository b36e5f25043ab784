"""Pushed policy on real frames."""

import struct

from diameter import ASR, DISABLED, ENABLED, PIR, RAR, avp, gx, removal, rule, values
from rig import CALL, R, S, udp

REPLY = udp((R, 5000), (S, 4000))


def test_a_call_is_reserved_committed_marked_and_released(rig):
    pdpe = rig.start(qos={"classes": {"1": "ef"}})
    assert rig.up(udp()) == []
    pdpe.push(PIR, "s", rule("call", CALL, gx(511, DISABLED), gx(1016, gx(1028, 1))))
    assert rig.up(udp()) == []
    pdpe.push(RAR, "s", rule("call", gx(511, ENABLED)))
    assert rig.up(udp(tos=1)) == [udp(tos=46 << 2 | 1)]
    assert rig.down(REPLY) == [udp((R, 5000), (S, 4000), tos=46 << 2)]

    [session] = rig.ctl("sessions")
    assert session["rules"][0]["uplink"] == {
        "gate": "open",
        "dscp": 46,
        "peak": None,
        "committed": None,
        "cap": None,
        "packets": 1,
        "octets": 100,
        "volume": 72,
        "drops": {
            "gate_closed": 1,
            "over_rate": 0,
            "over_cap": 0,
            "not_latched": 0,
            "inspection": 0,
        },
    }
    pdpe.push(ASR, "s")
    assert rig.up(udp()) == []
    assert rig.ctl("drops")["uplink"]["no_rule"] == 2


def test_an_in_filter_leaves_the_reverse_closed(rig):
    rig.start().push(PIR, "s", rule("a", f"permit in 17 from {S} 4000 to {R} 5000"))
    assert rig.up(udp()) == [udp()]
    assert rig.down(REPLY, udp()) == []


def test_removal_and_installation_in_one_write_leave_exactly_one_rule(rig):
    pdpe = rig.start()
    pdpe.push(PIR, "s", rule("a", CALL))
    pairs = [pdpe.request(RAR, "s", part) for part in [removal("a"), rule("a", CALL)] * 300]
    pdpe.send(*pairs)
    answers = [pdpe.next() for _ in pairs]
    assert [answer.octets[12:20] for answer in answers] == [pair[12:20] for pair in pairs]
    assert {answer.result for answer in answers} == {2001}
    assert [entry["name"] for entry in rig.ctl("sessions")[0]["rules"]] == ["a"]
    assert rig.up(udp()) == [udp()]
    pdpe.push(RAR, "s", removal("a"))
    assert rig.up(udp()) == []


def test_ten_thousand_bad_filters_leave_nothing_behind(rig):
    pdpe = rig.start()

    def refuse(count):
        filters = ["permit in ip from assigned to any", "garbage"] * (count // 2)
        pdpe.send(*(pdpe.request(PIR, f"s{n}", rule("r", text)) for n, text in enumerate(filters)))
        for text in filters:
            answer = pdpe.next()
            word, result = (b"'garbage'", 5004) if text == "garbage" else (b"'assigned'", 5062)
            assert answer.result == result and word in values(answer.body, 281)[0]

    refuse(2000)
    before = rig.resident_kib()
    refuse(10000)
    assert rig.resident_kib() - before < 1500
    assert rig.ctl("sessions") == []
    assert rig.log.count("refused") < 6000, "the log is not rate-limited"


def test_assigned_is_the_subscriber_when_allowed(rig):
    pdpe = rig.start(filters={"allow_assigned": True})
    subscriber = avp(8, struct.pack("4B", 192, 0, 2, 10))
    pdpe.push(PIR, "s", subscriber, rule("a", "permit in ip from assigned to any"))
    assert rig.up(udp(), udp(("192.0.2.11", 4000))) == [udp()]
