"""rwgate-replay, as a user without privileges runs it."""

import json
import os
import shutil
import struct
import subprocess
import tempfile
from pathlib import Path

import pytest

from lab.network import BIN
from rig import CALL, R, S, udp

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "replay.yaml"
NOBODY, SECOND, ETHERNET, LINUX_COOKED = 65534, 1_000_000, 1, 113
TODAY = 1_700_000_000 * SECOND
REPLY = udp((R, 5000), (S, 4000))


def pcap(timed_frames, link=ETHERNET, snap=65535):
    records = (
        struct.pack("<IIII", *divmod(time, SECOND), len(frame[:snap]), len(frame)) + frame[:snap]
        for time, frame in timed_frames
    )
    return struct.pack("<IHHQII", 0xA1B2C3D4, 2, 4, 0, snap, link) + b"".join(records)


def pcapng(timed_frames):
    def block(kind, body):
        body += bytes(-len(body) % 4)
        return struct.pack("<II", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12)

    packets = (
        block(6, struct.pack("<5I", 0, *divmod(time, 1 << 32), len(frame), len(frame)) + frame)
        for time, frame in timed_frames
    )
    section = block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))
    return section + block(1, struct.pack("<HHI", ETHERNET, 0, 0)) + b"".join(packets)


def one_rule(sections=None, **keys):
    sessions = {"s": {"install": {"name": "a", "flows": CALL, **keys}}}
    return {"access": S, "sessions": sessions, **(sections or {})}


class Replay:
    def __init__(self, folder):
        self.folder = folder
        folder.chmod(0o777)
        shutil.copy(BIN / "rwgate-replay", folder)

    def run(self, policy, capture, *options, name="in"):
        text = policy if isinstance(policy, str) else json.dumps(policy)
        (self.folder / "policy.yaml").write_text(text)
        (self.folder / "in").write_bytes(capture)
        user = {"user": NOBODY, "group": NOBODY, "extra_groups": []} if os.geteuid() == 0 else {}
        command = ["./rwgate-replay", "policy.yaml", name, *options]
        return subprocess.run(
            command, cwd=self.folder, capture_output=True, text=True, timeout=60, **user
        )

    def summary(self, policy, capture, *options):
        done = self.run(policy, capture, "--json", "-o", "out", *options)
        assert (done.returncode, done.stderr) == (0, "")
        return json.loads(done.stdout)

    def output(self):
        rest, timed_frames = (self.folder / "out").read_bytes()[24:], []
        while rest:
            seconds, microseconds, size = struct.unpack_from("=III", rest)
            timed_frames.append((seconds * SECOND + microseconds, rest[16 : 16 + size]))
            rest = rest[16 + size :]
        return timed_frames


@pytest.fixture(autouse=True)
def needs_root():
    """Unlike the other end-to-end tests, these do not."""


@pytest.fixture(scope="module")
def replay():
    with tempfile.TemporaryDirectory(prefix="rwgate-") as folder:
        yield Replay(Path(folder))


@pytest.mark.parametrize("form", [pcap, pcapng])
def test_what_passes_is_written_as_it_leaves_and_counted_by_rule(replay, form):
    frames = [(TODAY, udp()), (TODAY + 7, REPLY), (TODAY + 9, udp((S, 1))), (TODAY + 9, b"runt")]
    summary = replay.summary(one_rule(qos={"dscp": "ef"}), form(frames))
    marked = udp(tos=46 << 2), udp((R, 5000), (S, 4000), tos=46 << 2)
    assert replay.output() == [(TODAY, marked[0]), (TODAY + 7, marked[1])]
    one = {"packets": 1, "octets": 100, "dropped": 0}
    assert summary["rules"] == [
        {"session": "s", "rule": "a", "outputs": [], "uplink": one, "downlink": one}
    ]
    drops = {"no_rule": 1, "malformed": 1}
    assert summary["uplink"] == {"received": 3, "forwarded": 1, "drops": drops}


@pytest.mark.parametrize("start", [0, TODAY])
def test_it_polices_on_the_captures_clock(replay, start):
    policy = one_rule(qos={"uplink": {"peak": "8kbit", "peak_burst": 3000}})
    frames = [(start + index * SECOND // 10, udp(size=1000)) for index in range(1000)]
    summary = replay.summary(policy, pcap(frames))
    assert summary["uplink"]["drops"] == {"over_rate": 898}
    tenths = [0, 1, 2, *range(10, 1000, 10)]
    assert [time for time, _ in replay.output()] == [frames[tenth][0] for tenth in tenths]


def test_connections_end_on_the_captures_clock_and_give_up_their_room(replay):
    policy = one_rule(
        {"firewall": {"connections": {"total": 1}}},
        firewall="stateful",
        flows="permit both udp from any to any",
    )
    frames = [(0, udp()), (1, REPLY), (2, udp((S, 1))), (200, REPLY), (201, udp((S, 1)))]
    summary = replay.summary(policy, pcap((TODAY + at * SECOND, frame) for at, frame in frames))
    assert summary["uplink"]["drops"] == {"connection_limit": 1}
    assert summary["downlink"]["drops"] == {"no_connection": 1}


def test_a_pool_of_one_pair_makes_a_binding_known_beforehand(replay):
    pool = {"core": {"addresses": ["203.0.113.1"], "ports": "20000-20001"}}
    public = ("203.0.113.1", 20000)
    frames = [(TODAY, udp()), (TODAY, udp((R, 5000), public))]
    summary = replay.summary(one_rule({"napt": pool}, binding=[f"{S}:4000"]), pcap(frames))
    assert summary["rules"][0]["outputs"] == ["203.0.113.1:20000"]
    assert replay.output() == [(TODAY, udp(public)), (TODAY, REPLY)]


def test_sides_go_by_address_or_by_mac_or_by_the_option(replay):
    def received(policy, *options):
        summary = replay.summary(policy, capture, *options)
        return summary["uplink"]["received"], summary["downlink"]["received"]

    answer = REPLY[6:12] + REPLY[:6] + REPLY[12:]
    discover = udp(("0.0.0.0", 68), ("255.255.255.255", 67))
    capture = pcap((TODAY, frame) for frame in (udp(), answer, discover, udp(("192.0.2.11", 1))))
    assert received(one_rule()) == (2, 2)
    assert received({"sessions": {}}) == (3, 1)
    assert received(one_rule(), "--direction", "out") == (0, 4)


def test_the_example_prints_a_table_and_tells_of_frames_that_were_cut(replay):
    capture = pcap([(TODAY, udp()), (TODAY, udp(size=1000))], snap=200)
    lines = replay.run(EXAMPLE.read_text(), capture).stdout.splitlines()
    assert "home voice uplink 1 100 0 -".split() in [line.split() for line in lines]
    assert lines[-1].startswith("1 frame(s) were skipped")


def test_a_capture_that_breaks_off_is_summed_up_as_far_as_it_goes(replay):
    done = replay.run(one_rule(), pcap([(TODAY, udp())] * 3)[:-5], "--json", "-o", "out")
    assert done.returncode == 1 and "cannot read frame 3 of in: truncated" in done.stderr
    assert json.loads(done.stdout)["uplink"]["forwarded"] == len(replay.output()) == 2


@pytest.mark.parametrize(
    "policy, capture, options, status, words",
    [
        (one_rule(), b"hello, world", [], 1, "cannot read in as pcap or pcapng"),
        (one_rule(), pcap([], LINUX_COOKED), [], 1, "not Ethernet"),
        (one_rule(), pcap([]), ["-o", "./in"], 1, "would overwrite the input"),
        (one_rule(), pcap([]), ["-o", "-"], 1, "name a file"),
        (one_rule(), pcap([]), ["-o", "no/out"], 1, "cannot write no/out"),
        (one_rule(), pcap([]), ["-o", "/dev/full"], 1, "No space left"),
        (one_rule(flows="permit up"), pcap([]), [], 78, "policy.yaml:1: sessions.s.install.flows"),
        ("sessions:\n  s: {activate: x}\n", pcap([]), [], 78, "policy.yaml:2: sessions.s"),
    ],
    ids=["text", "cooked", "same", "stdout", "folder", "full", "filter", "refused"],
)
def test_a_mistake_is_named(replay, policy, capture, options, status, words):
    done = replay.run(policy, capture, *options)
    assert (done.returncode, done.stdout) == (status, "") and words in done.stderr


def test_a_missing_capture_is_named_once(replay):
    done = replay.run(one_rule(), b"", name="gone")
    assert done.stderr == "rwgate-replay: cannot read gone: No such file or directory\n"
