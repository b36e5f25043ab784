"""The metrics as Prometheus sees them, and the dashboard and alerts that use them."""

import http.client
import json
import re
import shutil
import socket
import subprocess
from pathlib import Path

import routed
from diameter import PATIENCE, PIR, RAR, rule
from rig import CALL, eventually, udp

SOURCE = Path(__file__).resolve().parents[2]
MONITORING = SOURCE / "monitoring"
DEFAULT = ("127.0.0.1", 9868)


def promtool(*arguments, given=""):
    program = shutil.which("promtool") or SOURCE / "build/promtool/promtool"
    done = subprocess.run([program, *arguments], input=given, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def fetch(rig, where=DEFAULT, method="GET", path="/metrics"):
    connection = http.client.HTTPConnection(*where, timeout=PATIENCE)
    rig.cleanup.callback(connection.close)
    with rig.network.gateway.entered():
        connection.request(method, path)
    response = connection.getresponse()
    return response.status, response.read().decode()


def scrape(rig, where=DEFAULT):
    lines = (line for line in fetch(rig, where)[1].splitlines() if not line.startswith("#"))
    pairs = (line.removeprefix("rwgate_").rsplit(" ", 1) for line in lines)
    return {name: int(value) for name, value in pairs}


def listeners(rig):
    lines = rig.network.gateway.run("ss", "-Hltnp").splitlines()
    return [line.split()[3] for line in lines if "rwgated" in line]


def test_nothing_listens_unless_asked(rig):
    rig.start()
    assert listeners(rig) == []


def test_counters_follow_traffic_and_signalling(rig):
    pdpe = rig.start(metrics=None)
    assert listeners(rig) == ["127.0.0.1:9868"]
    pdpe.push(PIR, "first")
    before = scrape(rig)
    pdpe.push(PIR, 'a"b\n', rule("call", CALL))
    assert pdpe.ask(RAR, "absent").result == 5002
    assert len(rig.up(udp(), udp(), udp(("192.0.2.11", 1)))) == 2
    moved = {k: v - before.get(k, 0) for k, v in scrape(rig).items() if v != before.get(k)}
    assert moved == {
        'received_frames_total{direction="uplink"}': 3,
        'forwarded_frames_total{direction="uplink"}': 2,
        'dropped_frames_total{direction="uplink",reason="no_rule"}': 1,
        'table_entries{table="sessions"}': 1,
        'table_entries{table="rules"}': 1,
        'table_entries{table="filter_entries"}': 2,
        'answers_total{result="2001"}': 1,
        'answers_total{result="5002"}': 1,
    }
    gauges = 'peer_up{peer="pdpe.example.net"}', 'port_up{port="core"}'
    assert [before[name] for name in gauges] == [1, 1]
    pdpe.connection.shutdown(socket.SHUT_RDWR)
    rig.network.server.ip("link set net0 down")
    eventually(lambda: [scrape(rig)[name] for name in gauges] == [0, 0])


def test_promtool_is_content_and_every_metric_in_use_exists(rig):
    routed.start(rig, metrics={})
    text = fetch(rig)[1]
    assert promtool("check", "metrics", given=text) == ""
    served = set(re.findall(r"(?m)^# TYPE (rwgate_\w+)", text))

    def named(path):
        return set(re.findall(r"rwgate_\w+", path.read_text()))

    for name in ("alerts.yaml", "alerts_test.yaml", "dashboard.json"):
        assert set() < named(MONITORING / name) <= served
    assert named(SOURCE / "docs/monitoring.md") == served
    [reasons] = re.findall(r'reason=~"(.*?)"', (MONITORING / "alerts.yaml").read_text())
    assert all(f'reason="{reason}"' in text for reason in reasons.split("|"))


def test_the_alerts_fire_when_they_should():
    assert "11 rules found" in promtool("check", "rules", MONITORING / "alerts.yaml")
    assert "SUCCESS" in promtool("test", "rules", MONITORING / "alerts_test.yaml")


def test_the_dashboards_queries_parse(tmp_path):
    panels = json.loads((MONITORING / "dashboard.json").read_text())["panels"]
    queries = [t["expr"].replace("$__rate_interval", "1m") for p in panels for t in p["targets"]]
    rules = [{"record": f"query{n}", "expr": query} for n, query in enumerate(queries)]
    (tmp_path / "rules").write_text(json.dumps({"groups": [{"name": "all", "rules": rules}]}))
    assert f"{len(queries)} rules found" in promtool("check", "rules", tmp_path / "rules")


def test_bad_clients_hold_up_neither_signalling_nor_later_scrapes(rig):
    where = ("::1", 9000)
    pdpe = rig.start(metrics={"address": "::1", "port": 9000})
    assert listeners(rig) == ["[::1]:9000"]
    assert fetch(rig, where, path="/") == fetch(rig, where, "POST") == (404, "try GET /metrics\n")
    assert fetch(rig, where, "HEAD") == (200, "")
    clients = [rig.network.gateway.socket(socket.AF_INET6) for _ in range(24)]
    for client, start in zip(clients, [b"", b"GET /met", b"\xff\0\r\n\r\n"] * 8):
        client.connect(where)
        client.sendall(start)
    pdpe.push(PIR, "s")
    for client in clients:
        client.close()
    assert scrape(rig, where)['table_entries{table="sessions"}'] == 1


def test_a_port_in_use_is_named(rig):
    port = rig.listener.getsockname()[1]
    assert rig.launch(metrics={"port": port}).wait(PATIENCE) == 1
    assert f"cannot serve metrics on 127.0.0.1:{port}: Address already in use" in rig.log


def test_a_restart_gets_the_port_back_at_once(rig):
    for _ in range(2):
        rig.start(metrics={})
        assert fetch(rig)[0] == 200
        rig.process.kill()
        rig.process.wait()
