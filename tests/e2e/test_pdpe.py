"""The example scenarios and the load mode of rwgate-pdpe, against examples/testbed.yaml."""

import json
import re
import signal
import socket
import struct
from pathlib import Path
from subprocess import PIPE

from lab.network import BIN
from rig import MACS, S, eventually, udp

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
SCENARIOS = EXAMPLES / "scenarios"
VOICE = SCENARIOS / "voice-call.yaml"
FAR = "192.0.2.200"


def play(rig, *arguments, gateway="testbed.yaml", more_settings=""):
    start = rig.network.gateway.start
    player = start(BIN / "rwgate-pdpe", *arguments, stdin=PIPE, stdout=PIPE, stderr=PIPE)
    eventually(lambda: ":0F1C " in Path(f"/proc/{player.pid}/net/tcp").read_text())  # Port 3868.
    settings = (EXAMPLES / gateway).read_text()
    for folder in ("/var/lib/rwgate-testbed", "/run/rwgate"):
        assert folder in settings
        settings = settings.replace(folder, str(rig.folder))
    config = rig.folder / "rwgate.yaml"
    config.write_text(settings + more_settings)
    rig.control = rig.folder / "control.sock"
    with (rig.folder / "log").open("a") as log:
        rig.process = start(BIN / "rwgated", "-c", config, stderr=log)
    return player


def until(player, text):
    seen = ""
    while text not in seen:
        line = player.stdout.readline()
        assert line, seen + player.stderr.read()
        seen += line
    return seen


def resume(player, label):
    print(file=player.stdin, flush=True)
    until(player, f"paused: {label}")


def finish(player, status=0):
    output, errors = player.communicate(timeout=60)
    assert player.returncode == status, output + errors
    assert "\r" not in errors and "\x1b" not in errors
    return output


def destination(frame):
    return socket.inet_ntoa(frame[30:34]), int.from_bytes(frame[36:38], "big")


def join(group):
    def summed(octets, at):
        total = -sum(struct.unpack(f"!{len(octets) // 2}H", octets)) % 0xFFFF
        return octets[:at] + struct.pack("!H", total) + octets[at:][2:]

    source, group = socket.inet_aton(S), socket.inet_aton(group)
    head = struct.pack("!BBHIBBH4s4sI", 0x46, 0, 32, 0, 1, 2, 0, source, group, 0x94040000)
    return MACS + b"\x08\x00" + summed(head, 10) + summed(b"\x16\0\0\0" + group, 2)


def test_a_voice_call(rig):
    player = play(rig, VOICE)
    media = udp(destination=(FAR, 5000))
    until(player, "paused: ringing")
    assert rig.up(media) == []
    resume(player, "answered")
    assert [frame[15] >> 2 for frame in rig.up(media)] == [46]
    assert "RAR call: 5002" in finish(player)


def test_a_latched_call(rig):
    player = play(rig, SCENARIOS / "latched-call.yaml")
    answer = until(player, "paused: latching")
    outputs = re.findall(r"(192\.0\.2\.10[01]) port (\d+)", answer)
    core, access = ((address, int(port)) for address, port in outputs)
    first, second, reply = udp((S, 61000), access), udp((S, 61002), access), udp((FAR, 6000), core)
    assert list(map(destination, rig.up(first, second))) == [(FAR, 6000)]
    assert list(map(destination, rig.down(reply))) == [(S, 61000)]
    resume(player, "relatching")
    assert len(rig.up(second)) == 1
    assert list(map(destination, rig.down(reply))) == [(S, 61002)]
    finish(player)


def test_a_broadband_subscriber(rig):
    player = play(rig, SCENARIOS / "broadband.yaml")
    home, far = ("192.0.2.40", 4000), (FAR, 5000)
    until(player, "connected")
    eventually(lambda: rig.run_ctl("status").returncode == 0)
    eventually(lambda: rig.up(udp(home, far)))
    assert len(rig.down(udp(far, home), udp((FAR, 5001), home))) == 1
    rig.ctl("session", "detach", "--address", home[0])
    assert "CC-Request-Type: 3" in finish(player)


def test_iptv(rig):
    player = play(rig, SCENARIOS / "iptv.yaml")
    basic, premium = join("239.1.1.1"), join("239.1.2.1")
    stream = udp((FAR, 5000), ("239.1.1.1", 5000))
    until(player, "paused: basic")
    assert rig.up(basic, premium) == [basic]
    assert rig.ctl("drops")["uplink"]["join_refused"] == 1
    assert [frame[15] >> 2 for frame in rig.down(stream)] == [34]
    resume(player, "premium")
    assert rig.up(premium) == [premium]
    finish(player)
    assert rig.down(stream) == []


def test_a_missing_ccr_fails_the_scenario(rig):
    scenario = rig.folder / "scenario.yaml"
    head = VOICE.read_text().split("steps:")[0]
    scenario.write_text(head + "steps: {ccr: update, within: 10ms}")
    assert "no CCR (update) in time, but EXPECTED one" in finish(play(rig, scenario), 1)


def test_a_load_gives_each_session_its_own_subscriber(rig):
    player = play(rig, VOICE, "--load", "300", "--subscribers", "10.8.0.0/23")
    assert "2001 success: 300\n  latency in ms:  p50" in finish(player)
    (last,) = rig.ctl("sessions", "--address", "10.8.1.43")
    assert last["id"] == "pdpe.example.net;call-299"


def test_a_load_counts_refusals_and_releases_the_rest(rig):
    flags = "--load 50 --subscribers 2001:db8::/48 --release --json".split()
    scenario = rig.folder / "scenario.yaml"
    scenario.write_text(VOICE.read_text().replace(FAR, "2001:db8:1::1"))
    player = play(rig, scenario, *flags, more_settings="limits: {sessions: 40}\n")
    report = json.loads(finish(player, 1))
    assert report["PIR"]["results"] == {"2001": 40, "4041": 10}
    assert report["ASR"]["results"] == {"2001": 40}
    latency = report["PIR"]["latency_ms"]
    assert latency["p50"] <= latency["p90"] <= latency["p99"] <= latency["max"]
    assert rig.ctl("status")["sessions"] == 0


def test_an_interrupted_load_prints_what_it_has(rig):
    player = play(rig, VOICE, *"--load 100000 --rate 100 --window 1 --json".split())
    eventually(lambda: "call-2" in rig.run_ctl("sessions").stdout)
    player.send_signal(signal.SIGINT)
    report = json.loads(finish(player, 1))
    assert report["interrupted"] and 2 <= report["PIR"]["answered"] < 100000


def test_a_load_needs_room_for_its_subscribers(rig):
    flags = "--load 257 --subscribers 10.0.0.0/24".split()
    player = rig.network.gateway.start(BIN / "rwgate-pdpe", VOICE, *flags, stderr=PIPE)
    assert "10.0.0.0/24 has no room for 257 subscribers" in player.stderr.read()
    assert player.wait() == 1
