"""rwgate-pdpe as a PCRF, against examples/gx.yaml."""

import re
import time
from datetime import datetime, timezone
from pathlib import Path
from subprocess import PIPE

import pytest

from diameter import CCR, GX, GX_APPLICATION, Pdpe, avp, message, numbers, values
from lab.network import BIN
from rig import R, S, eventually, udp
from test_pdpe import SCENARIOS, finish, play, resume, until

FAIR_USE = SCENARIOS / "fair-use.yaml"
BURST = [udp((R, 5000), (S, 4000), size=1000)] * 100


def write(rig, text, applications="gx"):
    scenario = rig.folder / "scenario.yaml"
    head = FAIR_USE.read_text().split("\nplan:")[0]
    scenario.write_text(head.replace("[gx]", f"[{applications}]") + "\n" + text)
    return scenario


def attached(rig, scenario):
    player = play(rig, scenario, gateway="gx.yaml")
    until(player, "connected")
    eventually(lambda: rig.run_ctl("status").returncode == 0)
    eventually(lambda: rig.command("status")["peers"][0]["open"])
    assert rig.command("attach", address=S)["outcome"] == "granted"
    return player


def test_fair_use_is_throttled_after_its_quota(rig):
    player = attached(rig, FAIR_USE)
    for _ in range(50):
        assert len(rig.down(*BURST)) == len(BURST)
        time.sleep(0.016)  # A burst's time at 50 Mbit/s.
    output = until(player, "paused: throttled")
    assert output.count("quota: ") == 3
    assert "quota: 5000000 of 5000000 octets used, throttling" in output
    eventually(lambda: rig.command("status")["ccrs"]["waiting"] == 0)
    assert 1 <= len(rig.down(*BURST)) <= 20
    resume(player, "restored")
    time.sleep(0.1)
    assert len(rig.down(*BURST)) == len(BURST)
    assert "CC-Request-Type: 3" in finish(player)
    assert rig.ctl("status")["sessions"] == 0


RARS = """
plan:
  install:
    - name: video
      flows: permit in udp from assigned to any 5000
      monitoring_key: video
      qos: {class: 2, uplink: {peak: 5Gbit}}
    - {name: night, flows: permit in udp from assigned to any 6000, starts_in: 1h, ends_in: 2h}
  monitor: {key: video, level: rule, total: 6GB}
steps:
  - {ccr: initial, as: home}
  - pause: planned
  - {rar: home, report: video}
  - {ccr: update, for: home, event: usage-report}
  - {rar: home, activate: unheard-of, expect: 5142}
  - rar: home
    remove: video
    install: {name: game, flows: permit in udp from assigned to any 7000}
  - pause: changed
  - {rar: home, revalidate_in: 1s}
  - {ccr: update, event: revalidation}
  - {rar: home, release: unspecified}
  - {ccr: termination, for: home}
  - {rar: home, expect: 5002}
"""


def test_rars_change_ask_and_release(rig):
    player = attached(rig, write(rig, RARS))
    video, night, game = (udp(destination=(R, port)) for port in (5000, 6000, 7000))
    plan = until(player, "paused: planned")
    start = re.search("Rule-Activation-Time: (.*) UTC", plan)[1]
    left = datetime.fromisoformat(start + "+00:00") - datetime.now(timezone.utc)
    assert 3540 < left.total_seconds() <= 3601
    assert "Extended-Max-Requested-BW-UL: 5000000\n" in plan
    assert rig.up(video, night, game) == [video]
    assert rig.down(BURST[0]) == []
    print(file=player.stdin, flush=True)
    changes = until(player, "paused: changed")
    assert "Event-Trigger: 33 usage-report" in changes and "CC-Input-Octets: 100\n" in changes
    assert "CC-Total-Octets: 6000000000\n" in changes
    assert rig.up(video, night, game) == [game]
    assert "Revalidation-Time: " in finish(player)


def test_a_repeated_ccr_is_counted_once(rig):
    player = rig.network.gateway.start(BIN / "rwgate-pdpe", FAIR_USE, stdin=PIPE, stdout=PIPE)
    eventually(lambda: ":0F1C " in Path(f"/proc/{player.pid}/net/tcp").read_text())  # Port 3868.
    connection = rig.network.gateway.socket()
    connection.connect(("127.0.0.1", 3868))
    pcef = Pdpe(connection, "pcef.example.net")
    assert pcef.call(avp(260, avp(266, GX), avp(258, GX_APPLICATION))).result == 2001

    def ccr(number, *avps, session="pcef;1"):
        head = avp(263, session), avp(258, GX_APPLICATION), pcef.origin, avp(283, "example.net")
        place = avp(416, 2 if number else 1), avp(415, number)
        pcef.send(message(CCR, *head, *place, *avps, application=GX_APPLICATION))
        return pcef.next()

    def grants(answer):
        orders = values(answer.body, 1067, GX)
        return [numbers(values(order, 431)[0], 421)[0] for order in orders]

    used = avp(446, avp(421, (2_000_000).to_bytes(8, "big")))
    report = avp(1067, avp(1066, "quota", vendor=GX, flags=0), used, vendor=GX, flags=0)
    assert grants(ccr(0)) == [2_000_000]
    slices = [grants(ccr(number, report)) for number in (1, 1, 2, 1, 3)]
    assert slices == [[2_000_000], [2_000_000], [1_000_000], [2_000_000], []]
    assert ccr(1, report, session="pcef;2").result == 5002
    assert "quota: 6000000 of 5000000 octets used, throttling" in until(player, "paused")


@pytest.mark.parametrize(
    "applications, text, complaint",
    [
        ("gx", "plan: {install: {name: a, firewall: deep}}", "install.firewall: only Rw can"),
        ("gx", "plan: {install: {name: a, qos: {dscp: ef}}}", "qos.dscp: only Rw can"),
        ("gx", "plan: {qos: {}}", "plan.qos: on Gx, a session's cap is 'ambr'"),
        ("gx", "plan: {monitor: {key: a}}", "plan.monitor: expected a threshold"),
        ("gx", "quota: {volume: 0}", "quota.volume: expected a size above zero"),
        ("gx", "pull: {}", "pull: this section is for Rw"),
        ("gx", "steps: {rar: a}", "steps.rar: no earlier 'ccr: initial' step"),
        ("gx", "steps: {ccr: update, exhausts_quota: true}", "the scenario has no quota"),
        ("rw, gx", "steps: [{ccr: initial, as: a}, {rar: a, lifetime: 1h}]", "only Rw can"),
        ("rw, gx", "steps: {rar: a, ambr: {}}", "steps.ambr: unknown key"),
        ("rw", "plan: {}", "plan: this section needs gx among"),
        ("rw", "pull: {install: {name: a, monitoring_key: b}}", "only Gx can carry"),
    ],
)
def test_a_mistake_in_a_scenario_is_pointed_at(shared_rig, applications, text, complaint):
    scenario = write(shared_rig, text if "steps" in text else text + "\nsteps: []", applications)
    player = shared_rig.network.gateway.start(BIN / "rwgate-pdpe", scenario, stderr=PIPE)
    assert complaint in player.communicate(timeout=60)[1]
    assert player.returncode == 78
