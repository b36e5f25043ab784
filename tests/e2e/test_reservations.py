"""What an operator sees of reservations: rwgatectl, usage records and metrics."""

import json

from diameter import PIR, avp, gx, rule
from load import guaranteed, records
from reserving import AAR, STR, ask, both_ways, call, on_line, reserve, start, subscriber
from rig import R, S, eventually, udp
from test_metrics import fetch, promtool, scrape

UP = ("in", "udp", f"{S}:4000", f"{R}:5000")
LINE = "dslam1/3"
AUDIO = gx(520, 0)


def rows(rig, *arguments):
    done = rig.run_ctl(*arguments)
    assert done.returncode == 0, done.stderr
    return [" ".join(line.split()) for line in done.stdout.splitlines()]


def test_pools_and_their_metrics_follow_bookings_and_outlast_a_reload(rig):
    admission = {
        "ports": {"core": both_ways("10Mbit")},
        "lines": {LINE: {"uplink": "1Mbit"}},
        "other_lines": {"downlink": "2Mbit"},
    }
    client = start(rig, "rw", "rt", "rr", admission=admission, metrics=None)
    client.push(PIR, "pushed", rule("all", "permit both 6 from any to any", guaranteed(1_000_000)))
    reserve(client, "rr", "listed", on_line(LINE), call(600_000))
    reserve(client, "rr", "unlisted", on_line("other"), call(300_000))
    assert ask(client, "rr", AAR, "refused", on_line(LINE), call(600_000)).result == 4041

    table = [
        "POOL LINE DIRECTION CAPACITY BOOKED REFUSALS",
        "ports - uplink 10Mbit/s 1.9Mbit/s 0",
        "ports - downlink 10Mbit/s 1.9Mbit/s 0",
        f"line {LINE} uplink 1Mbit/s 600kbit/s 1",
        "other_lines - downlink 2Mbit/s 300kbit/s 0",
    ]

    def assert_metrics_agree():
        expected = {}
        for each in rig.ctl("pools")["pools"]:
            labels = 'pool="{pool}",line="{0}",direction="{direction}"'
            for key in ("capacity_bps", "booked_bps", "refusals_total"):
                name = f"pool_{key}{{{labels.format(each['line'] or '', **each)}}}"
                expected[name] = each[key.partition("_")[0]]
        assert {k: v for k, v in scrape(rig).items() if k.startswith("pool_")} == expected

    assert rows(rig, "pools") == table
    assert rows(rig, "pools", "--line", "other")[1:] == ["line other downlink 2Mbit/s 300kbit/s 0"]
    assert_metrics_agree()
    assert promtool("check", "metrics", given=fetch(rig)[1]) == ""

    config = rig.folder / "rwgate.yaml"
    changes = {
        "firewall": {"rules": ["deny in 17 from any to any 9"]},
        "admission": {"ports": {"core": both_ways("1Mbit")}},
        "reservation": {"rr": {"precedence": 7}},
    }
    config.write_text(json.dumps(json.loads(config.read_text()) | changes))
    said = " ".join(rows(rig, "reload"))
    assert "admission" in said and "reservation" in said and "restart" in said
    assert rows(rig, "pools") == table
    assert rig.up(udp()) == [udp()]

    assert ask(client, "rr", STR, "listed").result == 2001
    reserve(client, "rr", "refused", on_line(LINE), call(1_000_000))
    assert rows(rig, "pools")[3] == f"line {LINE} uplink 1Mbit/s 1Mbit/s 1"
    assert_metrics_agree()


def test_pools_says_when_nothing_is_limited(rig):
    start(rig, "rt")
    assert rig.ctl("pools") == {"pools": [], "resources": []}
    assert "not limited" in rows(rig, "pools")[0]


def test_a_reservation_is_listed_shown_explained_and_metered(rig):
    sections = {"qos": {"classes": {"1": "ef"}}, "usage": {"default_method": "volume"}}
    client = start(rig, "rt", "rr", **sections)
    reserve(client, "rt", "booked", call(64_000))
    assert rig.ctl("explain", *UP)["reason"] == "no_rule"
    names = avp(1, "alice"), gx(505, "icid-1"), subscriber(), on_line(LINE), avp(291, 3600)
    reserve(client, "rr", "enforced", call(96_000, AUDIO, gx(504, "voice")), *names)
    assert rig.up(udp(), udp()) == [udp(tos=0xB8)] * 2
    assert rig.run_ctl("reload").returncode == 0
    assert len(rig.down(udp((R, 5000), (S, 4000)))) == 1

    listed = {each["id"]: each for each in rig.ctl("sessions")}
    for name, expected in {
        "booked": ("rt", None, False, "none", 64_000, 0),
        "enforced": ("rr", LINE, True, "open", 96_000, 2),
    }.items():
        session, [flow] = listed[name], listed[name]["rules"]
        uplink = flow["uplink"]["gate"], flow["booked"]["uplink"], flow["uplink"]["packets"]
        assert (session["application"], session["line"], flow["enforced"], *uplink) == expected
    assert {
        "booked m1.f1 100 uplink none 0 0 0 -",
        "enforced m1.f1 100 uplink open 2 200 0 96kbit/s",
    } <= set(rows(rig, "sessions"))
    assert [each["id"] for each in rig.ctl("sessions", "--user", "alice")] == ["enforced"]

    shown = rows(rig, "session", "show", "enforced")
    assert {"application rr", f"line {LINE}", "user alice"} <= set(shown)
    assert any("gate open, peak 96kbit/s, DSCP 46" in line for line in shown)
    assert any("only books 64kbit/s" in line for line in rows(rig, "session", "show", "booked"))
    assert rows(rig, "explain", *UP) == [
        "verdict forwarded",
        "uplink rule 'm1.f1' of session 'enforced', precedence 100",
        "gate open, peak 96kbit/s, DSCP 46",
        f"leaves as {S}:4000 > {R}:5000, DSCP 46, by core",
    ]

    assert ask(client, "rr", STR, "enforced").result == 2001
    [record] = eventually(lambda: records(rig))
    expected = {
        "type": "final",
        "session": "enforced",
        "user": "alice",
        "af_charging_identifier": "icid-1",
        "af_application_identifier": "voice",
        "rules": ["m1.f1"],
        "flows": [{"media_component": 1, "flow_numbers": [1]}],
        "uplink": {"packets": 2, "volume": 144},
        "downlink": {"packets": 1, "volume": 72},
    }
    assert {key: record.get(key) for key in expected} == expected
