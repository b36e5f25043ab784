"""rwgate-pdpe on the reservation interfaces, against examples/reservations.yaml."""

import json
import re
from subprocess import PIPE

import pytest

import test_pdpe
from lab.network import BIN
from rig import S, udp
from test_pdpe import FAR, SCENARIOS, destination, finish, resume, until

AUDIO, VIDEO = udp(destination=(FAR, 5000)), udp((S, 4002), (FAR, 5002))
EF, AF41 = 46, 34


def play(rig, *arguments, **options):
    return test_pdpe.play(rig, *arguments, gateway="reservations.yaml", **options)


def write(rig, applications, steps):
    head = (SCENARIOS / "rx.yaml").read_text().split("steps:")[0]
    scenario = rig.folder / "scenario.yaml"
    scenario.write_text(head.replace("[rx]", f"[{applications}]") + "steps:\n" + steps)
    return scenario


def pool(rig, direction, line=None):
    pools = rig.command("pools")["pools"]
    [found] = [each for each in pools if (each["direction"], each["line"]) == (direction, line)]
    return found


def marks(frames):
    return [frame[15] >> 2 for frame in frames]


def test_rt_commits_and_is_preempted(rig):
    player = play(rig, SCENARIOS / "rt.yaml")
    assert "AAR film: 5041 modification failure" in until(player, "paused: committed")
    assert pool(rig, "downlink", "home")["booked"] == 8_000_000
    output = finish(player)
    assert "AAR download: 4041 insufficient resources" in output
    assert "ASR pdpe.example.net;film\n  Abort-Cause: 2" in output
    assert rig.command("status")["sessions"] == 0


def test_rd_relays_and_books_without_state(rig):
    player = play(rig, SCENARIOS / "rd.yaml")
    outputs = re.findall(r"(192\.0\.2\.10[01]) port (\d+)", until(player, "paused: relaying"))
    _core, (address, port) = outputs
    rtp, rtcp = (udp((S, 61000 + n), (address, int(port) + n)) for n in (0, 1))
    assert list(map(destination, rig.up(rtp, rtcp))) == [(FAR, 6000), (FAR, 6001)]
    output = finish(player)
    assert "Auth-Session-State: 1" in output
    assert len(set(re.findall(r"Class: (\w+)", output))) == 1
    assert rig.command("status")["sessions"] == 0


def test_gq_books_the_larger_fork(rig):
    player = play(rig, SCENARIOS / "gq.yaml")
    assert "Authorization-Lifetime: 600" in until(player, "paused: forked")
    assert pool(rig, "uplink")["booked"] == 150_000
    resume(player, "answered")
    assert pool(rig, "uplink")["booked"] == 100_000
    assert "STR call: 5002 unknown session" in finish(player)


def test_rr_refreshes_and_commits(rig):
    player = play(rig, SCENARIOS / "rr.yaml")
    assert "Specific-Action: 7 reservation-expiration" in until(player, "paused: reserved")
    assert rig.up(AUDIO) == []
    resume(player, "committed")
    assert marks(rig.up(AUDIO)) == [EF]
    finish(player)


def test_rx_adds_and_removes_video(rig):
    player = play(rig, SCENARIOS / "rx.yaml")
    until(player, "paused: ringing")
    assert rig.up(AUDIO) == []
    resume(player, "answered")
    assert marks(rig.up(AUDIO, VIDEO)) == [EF, AF41]
    resume(player, "audio only")
    assert marks(rig.up(AUDIO, VIDEO)) == [EF]
    finish(player)


def test_the_delegated_model_in_both_roles_and_again_after_a_reconnection(rig):
    scenario = SCENARIOS / "rr-delegated.yaml"
    player = play(rig, scenario)
    until(player, "paused: lent")
    assert pool(rig, "uplink", "office")["capacity"] == 25_000_000
    assert "PNR office: 4062 network resource insufficient" in finish(player)
    start = rig.network.gateway.start
    finish(start(BIN / "rwgate-pdpe", scenario, stdin=PIPE, stdout=PIPE, stderr=PIPE))
    assert pool(rig, "uplink", "office")["capacity"] == 10_000_000


def test_a_negotiation_gets_no_more_than_the_total(rig):
    steps = """
  - {pnr: office, granted: {uplink: 1Mbit}, total: {uplink: 4Mbit}}
  - {aar: a, line: office, components: {uplink: 3Mbit}}
  - {aar: b, line: office, components: {uplink: 3Mbit}, expect: 4041}
  - {pnr: office, expect_granted: {uplink: 3Mbit}}
"""
    output = finish(play(rig, write(rig, "rr, rr_delegated", steps)))
    assert "Required-Delegated-Bandwidth-UL: 6000" in output


def test_a_grant_is_given_back_on_request_and_an_event_is_heard(rig):
    steps = """
  - {await: push, for: campus}
  - {aar: large, line: campus, components: {uplink: 95Mbit}}
  - {await: negotiation, for: campus}
  - {udr: campus, expect_granted: {uplink: 5Mbit, downlink: 10Mbit}}
  - {pnr: office, granted: {uplink: 4Mbit}, total: {uplink: 4Mbit}}
  - aar: low
    line: office
    subscriber: 192.0.2.10
    components: {uplink: 3Mbit, flows: {filters: permit in ip from assigned to any}}
  - {aar: high, line: office, priority: 9, components: {uplink: 3Mbit}}
  - {await: event, action: release-of-bearer, within: 15s}
"""
    output = finish(play(rig, write(rig, "rr, rr_delegated", steps)))
    assert "Flow-Description: permit in ip from 192.0.2.10 to any" in output


def test_a_request_meets_only_the_step_that_describes_it_and_only_once(rig):
    steps = """
  - aar: low
    interface: rt
    line: home
    subscribe: release-of-bearer
    components: [{downlink: 8Mbit}, {downlink: 1Mbit, priority: 9}]
  - {aar: high, line: home, priority: 5, components: {downlink: 8Mbit}}
  - {await: asr, within: 100ms}
  - {await: rar, for: high, within: 10ms}
  - {await: rar, action: subscriber-detachment, within: 10ms}
  - {await: rar, for: low, action: release-of-bearer}
  - {await: rar, within: 10ms}
  - {str: low}
  - {udr: campus, expect_granted: {uplink: 1Mbit}}
"""
    output = finish(play(rig, write(rig, "rr, rt, rr_delegated", steps)), 1)
    missed = re.findall("no (.*) in time, but EXPECTED one", output)
    assert missed == ["ASR", "RAR for high", "RAR (subscriber-detachment)", "RAR"]
    assert "STR low: 2001" in output
    assert "but EXPECTED a grant of uplink 1000 kbit/s, downlink none" in output


def test_a_load_puts_each_subscriber_into_its_filters(rig):
    scenario = rig.folder / "scenario.yaml"
    scenario.write_text((SCENARIOS / "rx.yaml").read_text().replace("disabled", "enabled"))
    player = play(rig, scenario, "--load", "300", "--subscribers", "10.8.0.0/23")
    assert re.search("AAR: 300 of 300 answered .*\n  2001 success: 300\n", finish(player))
    (last,) = rig.ctl("sessions", "--address", "10.8.1.43")
    assert last["id"] == "pdpe.example.net;call-299"
    inside, outside = (udp((f"10.8.1.{host}", 4000), (FAR, 5000)) for host in (43, 44))
    assert marks(rig.up(inside, outside)) == [EF]
    assert pool(rig, "uplink")["booked"] == 300 * 100_000


def test_a_load_counts_refusals_and_terminates_the_rest(rig):
    player = play(rig, SCENARIOS / "rr.yaml", *"--load 25 --release --json".split())
    report = json.loads(finish(player, 1))
    assert report["AAR"]["results"] == {"2001": 10, "4041": 15}
    assert report["STR"]["results"] == {"2001": 10}
    assert pool(rig, "uplink", "home")["booked"] == 0


def test_assigned_needs_a_subscriber(rig):
    steps = "  - {aar: a, components: {flows: {filters: permit in ip from assigned to any}}}"
    player = play(rig, write(rig, "rx", steps))
    assert "from assigned to any' needs a subscriber" in player.communicate(timeout=60)[1]
    assert player.returncode == 1


@pytest.mark.parametrize(
    "applications, step, complaint",
    [
        ("rw", "{aar: a}", "steps[0].aar: this step needs rt, rd, gq, rr or rx among"),
        ("rx", "{aar: a, interface: gq}", "steps[0].aar: this step needs gq among"),
        ("rx", "{pnr: a}", "steps[0].pnr: this step needs rr_delegated among"),
        ("rx", "{str: a, line: home}", "steps[0].line: unknown key"),
        ("rx", "{await: asr, action: loss-of-bearer}", "steps[0].action: unknown key"),
        ("rr_delegated", "{udr: a, required: {uplink: 1500bit}}", "expected whole kbit/s"),
    ],
)
def test_a_mistake_in_a_scenario_is_pointed_at(rig, applications, step, complaint):
    scenario = write(rig, applications, f"  - {step}")
    player = rig.network.gateway.start(BIN / "rwgate-pdpe", scenario, stderr=PIPE)
    assert complaint in player.communicate(timeout=60)[1]
    assert player.returncode == 78
