"""Plays examples/call.yaml against rwgated, and measures what real traffic does at each pause."""

import contextlib
import json
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from .network import BIN, PHONE, SERVER, SUBSCRIBER, Network
from .traffic import End, RtpEnd, UdpFlow, parse_end, tcp_download

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
PEAK_RATE = 2e6
EF = 46
DOWNLOAD = 5_000_000
LONGEST_RUN = 90


class Row(NamedTuple):
    stage: str
    traffic: str
    measured: str
    expected: str
    holds: bool


def hear(sender: RtpEnd, to: End, receiver: RtpEnd, source: End) -> int:
    """How many of 20 packets arrive intact, and from `source`."""
    sent = sender.speak(to, 20)
    heard = receiver.listen(20, patience=1)
    return sum((packet, source) in heard for packet in sent)


class Demo:
    def __init__(self, cleanup: contextlib.ExitStack, folder: Path) -> None:
        self.network = Network(cleanup)
        self.network.add_addresses()
        self.voice = UdpFlow(self.network, 4000, 5000)
        self.control = folder / "control.sock"
        example = (EXAMPLES / "rwgate.yaml").read_text()
        config = folder / "rwgate.yaml"
        for path in ("/run/rwgate", "/var/lib/rwgate"):
            example = example.replace(path, str(folder))
        config.write_text(example)

        gateway = self.network.gateway
        pipe = subprocess.PIPE
        self.pdpe = gateway.start(
            BIN / "rwgate-pdpe", EXAMPLES / "call.yaml", stdin=pipe, stdout=pipe
        )
        self.read_until("waiting for the gateway")
        log = cleanup.enter_context((folder / "log").open("w"))
        gateway.start(BIN / "rwgated", "--config", config, stderr=log)

    def read_until(self, start: str) -> None:
        assert self.pdpe.stdout
        for line in self.pdpe.stdout:
            if line.startswith(start):
                return
            print(f"  rwgate-pdpe: {line}", end="")
        raise RuntimeError(f"rwgate-pdpe ended before '{start}'")

    @contextlib.contextmanager
    def stage(self, name: str) -> Iterator[str]:
        self.read_until(f"paused: {name}")
        yield name
        print(file=self.pdpe.stdin, flush=True)

    def ask(self, view: str) -> Any:
        command = [str(BIN / "rwgatectl"), "--socket", str(self.control), view, "--json"]
        return json.loads(subprocess.check_output(command))

    def drops(self, reason: str) -> int:
        return int(self.ask("drops")["uplink"][reason])

    def bindings(self) -> Any:
        return self.ask("sessions")[0]["rules"][0]["bindings"]

    def relay(self) -> tuple[End, End]:
        """The gateway's addresses that stand for the phone, and for its peer."""
        for_phone, for_peer = (parse_end(entry["output"]) for entry in self.bindings())
        return for_phone, for_peer

    def expect_dropped(self, name: str, reason: str) -> Iterator[Row]:
        """The gateway's own count tells a dropped packet from one that never reached it."""
        with self.stage(name):
            before = self.drops(reason)
            arrived = len(self.voice.send(20).times)
            holds = arrived == 0 and self.drops(reason) - before >= 20
            yield Row(name, "UDP", f"{arrived} of 20 arrive", f"0, as {reason}", holds)
            octets = tcp_download(self.network, 8080, DOWNLOAD)
            yield Row(name, "TCP", "connects" if octets else "no connection", "none", octets == 0)

    def expect_enforced(self, name: str) -> Iterator[Row]:
        with self.stage(name):
            call = self.voice.send(20)
            arrived = len(call.times)
            yield Row(name, "UDP", f"{arrived} of 20 arrive", "20", arrived == 20)
            marks = ", ".join(map(str, sorted(call.marks))) or "none"
            yield Row(name, "UDP, sent with DSCP 0", f"DSCP {marks}", f"{EF}", call.marks == {EF})

            flood = self.voice.send(3000, size=1000, seconds=3)
            rate = flood.rate_after(0.3)
            offered = f"UDP, {flood.offered_rate / 1e6:.1f} Mbit/s offered"
            holds = abs(rate / PEAK_RATE - 1) < 0.05 and flood.offered_rate > 2 * PEAK_RATE
            yield Row(name, offered, f"{rate / 1e6:.2f} Mbit/s", "2.00, within 5%", holds)

            octets = tcp_download(self.network, 8080, DOWNLOAD)
            yield Row(name, "TCP", f"{octets / 1e6:.0f} MB intact", "5 MB", octets == DOWNLOAD)

    def expect_relayed(self, name: str, phone: RtpEnd, peer: RtpEnd) -> Iterator[Row]:
        for_phone, for_peer = self.relay()
        before = self.bindings()[0]["latched"]
        label = "{}:{}".format(*phone.end)
        arrived = hear(phone, for_peer, peer, for_phone)
        yield Row(name, f"RTP from {label}", f"{arrived} of 20 arrive", "20", arrived == 20)
        latched = self.bindings()[0]["latched"]
        holds = latched not in (None, before) and parse_end(latched)[0] == SUBSCRIBER
        yield Row(name, "its source after NAT", latched or "none", "a new router port", holds)
        arrived = hear(peer, for_phone, phone, for_peer)
        yield Row(name, f"RTP to {label}", f"{arrived} of 20 arrive", "20", arrived == 20)

    def expect_latching(self) -> Iterator[Row]:
        """The phone is behind a masquerading router, and changes its port during the call."""
        home = self.network.add_phone()
        phone, moved = RtpEnd(home, PHONE, 4000), RtpEnd(home, PHONE, 4002)
        peer = RtpEnd(self.network.server, SERVER, 6000)
        with self.stage("latched") as name:
            yield from self.expect_relayed(name, phone, peer)
            moved.speak(self.relay()[1], 20)
            arrived = len(peer.listen(20, patience=1))
            holds = arrived == 0 and self.drops("not_latched") == 20
            traffic = "RTP from {}:{}".format(*moved.end)
            yield Row(name, traffic, f"{arrived} of 20 arrive", "0, as not_latched", holds)
        with self.stage("relatched") as name:
            yield from self.expect_relayed(name, moved, peer)

    def measure(self) -> list[Row]:
        rows = [
            *self.expect_dropped("no rule", "no_rule"),
            *self.expect_dropped("reserved", "gate_closed"),
            *self.expect_enforced("committed"),
            *self.expect_dropped("released", "no_rule"),
            *self.expect_latching(),
        ]
        for line in self.pdpe.communicate()[0].splitlines():
            print(f"  rwgate-pdpe: {line}")
        if self.pdpe.returncode != 0:
            raise RuntimeError("an answer was not what the scenario expects")
        return rows


def print_table(rows: list[Row]) -> None:
    lines = [("STAGE", "TRAFFIC", "MEASURED", "EXPECTED", "")]
    lines += [(*row[:4], "ok" if row.holds else "WRONG") for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines)]
    print()
    for line in lines:
        print("  ".join(cell.ljust(width) for cell, width in zip(line, widths)).rstrip())


def give_up(*_: object) -> None:
    raise RuntimeError(f"not finished after {LONGEST_RUN} s")


def run(measure: Callable[[contextlib.ExitStack, Path], list[Row]]) -> int:
    """Prints the rows, or the logs that were left in the folder. Returns the exit status."""
    signal.signal(signal.SIGALRM, give_up)
    signal.alarm(LONGEST_RUN)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="rwgate-demo-") as name:
        try:
            with contextlib.ExitStack() as cleanup:
                rows = measure(cleanup, Path(name))
        except KeyboardInterrupt:
            print("\ninterrupted; nothing is left running", file=sys.stderr)
            return 130
        except (OSError, RuntimeError, subprocess.CalledProcessError) as error:
            print(f"the demo failed: {error}", file=sys.stderr)
            for log in sorted(Path(name).glob("*log")):
                print(f"--- {log.name}", log.read_text(errors="replace"), sep="\n", file=sys.stderr)
            return 1
    print_table(rows)
    return 0 if all(row.holds for row in rows) else 1


if __name__ == "__main__":
    sys.exit(run(lambda cleanup, folder: Demo(cleanup, folder).measure()))
