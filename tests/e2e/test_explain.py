"""rwgatectl explain on the real daemon. tests/dataplane/explain_test.cc has the pipeline's part."""

import routed
from diameter import CCR, PIR, gx, itu, rule, values
from rig import CALL, R, S, eventually, udp

UP = ("in", "udp", f"{S}:4000", f"{R}:5000")
RATES = gx(1016, gx(1028, 1), gx(516, 2_000_000), gx(515, 64_000))


def verdict(rig, *question):
    reply = rig.ctl("explain", *question)
    return reply["reason"] or reply["verdict"]


def test_it_names_the_winner_and_counts_nothing(rig):
    pdpe = rig.start(
        qos={"classes": {"1": "ef"}}, firewall={"rules": ["deny in 6 from any to any"]}
    )
    pdpe.push(PIR, "call", rule("voice", CALL, gx(1010, 10), RATES))
    pdpe.push(PIR, "home", rule("all", "permit both ip from any to any", itu(1002, 2)))
    views = ("sessions", "drops", "status", "firewall")
    before = [rig.command(view) for view in views]

    assert rig.run_ctl("explain", *UP).stdout.splitlines() == [
        "verdict     forwarded",
        "uplink      rule 'voice' of session 'call', precedence 10",
        "            gate open, peak 2Mbit/s, DSCP 46",
        "shadows     'all' of session 'home', firewall mode 2, gate open",
        f"leaves as   {S}:4000 > {R}:5000, DSCP 46, by core",
    ]
    back = rig.ctl("explain", "out", "udp", UP[3], UP[2])
    assert (back["passes"][0]["rule"]["peak"], back["leaves"]["port"]) == (64_000, "access")
    denied = rig.run_ctl("explain", "in", "tcp", *UP[2:]).stdout
    assert "dropped as firewall" in denied and "firewall    deny in 6 from any to any" in denied
    ends = "[2001:db8::1]:1", "[2001:db8::2]:2"
    assert verdict(rig, "in", "udp", *ends) == "forwarded"
    assert verdict(rig, "out", "udp", *reversed(ends)) == "no_connection"
    assert verdict(rig, "in", "udp", "0.0.0.0:0", "255.255.255.255:0") == "forwarded"
    assert [rig.command(view) for view in views] == before

    for question, words in (
        (("up", *UP[1:]), "direction: expected one of in, out"),
        (("in", "udp", S, UP[3]), "source: expected an address and port"),
        ((*UP[:3], ends[0]), "destination: expected the source's IP version"),
        ((*UP, "--size", "1501"), "size: expected"),
        ((*UP, "--vlan", "1,2,3"), "vlans[2]: expected at most two"),
    ):
        done = rig.run_ctl("explain", *question)
        assert done.returncode == 1 and done.stderr.startswith(f"rwgatectl: {words}")


def test_it_knows_what_the_other_port_would_refuse(rig):
    rig.network.gateway.ip("link set core0 mtu 1400")
    rig.start().push(PIR, "s", rule("a", CALL))
    assert verdict(rig, *UP, "--size", "1400") == "forwarded"
    assert verdict(rig, *UP, "--size", "1450") == "transmit_failed"
    assert rig.up(udp(size=1400), udp(size=1450)) == [udp(size=1400)]
    rig.network.server.ip("link set net0 down")
    eventually(lambda: verdict(rig, *UP) == "transmit_failed")


def test_it_starts_no_pull_session(rig):
    pdpe = rig.start(pull={"prefixes": ["192.0.2.0/24"]})
    assert verdict(rig, *UP) == "no_rule"
    rig.up(udp(("192.0.2.11", 1)))
    assert values(pdpe.next(CCR).body, 8) == [bytes([192, 0, 2, 11])]
    assert [session["subscriber"] for session in rig.ctl("sessions")] == [["192.0.2.11"]]


def test_it_follows_the_router(rig):
    gateway = routed.start(rig, routed.EVERYTHING)
    for v in (routed.V4, routed.V6):

        def to(address):
            ends = (
                f"[{end}]:7" if v.number == 6 else f"{end}:7" for end in (v.subscriber, address)
            )
            return "in", "udp", *ends

        assert verdict(rig, *to(v.far)) == "no_route"
        assert "punted to Linux" in rig.run_ctl("explain", *to(v.access_gateway)).stdout
        neighbour = v.beside(v.remote, 99)
        assert verdict(rig, *to(neighbour)) == "punted"
        assert neighbour not in gateway.run("ip", "neighbour")
        gateway.ip(f"neighbour add {neighbour} lladdr 02:00:00:00:00:99 dev rw-core")
        eventually(lambda: verdict(rig, *to(neighbour)) == "forwarded")
        passes = rig.ctl("explain", *to(v.beside(v.subscriber, 99)))["passes"]
        assert [each["verdict"] for each in passes] == ["hairpinned", "punted"]
    assert routed.dropped(rig, "no_route") == 0
