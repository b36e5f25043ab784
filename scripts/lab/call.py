"""Makes SIP calls through Kamailio, and measures what rwgated does with their RTP."""

import contextlib
import json
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .demo import EF, Row, run
from .network import BIN, Network
from .telephony import FILES, Call, add_addresses, start_kamailio, wait_for
from .traffic import RtpStream

CALL_RATE = 96_000
PACKETS, PACKET_TIME = 50, 0.02
# So many fit a rule's burst, even if a busy gateway takes them all at once.
BATCH = 10


class CallDemo:
    def __init__(self, cleanup: contextlib.ExitStack, folder: Path) -> None:
        self.folder, self.control = folder, str(folder / "control.sock")
        self.network = Network(cleanup)
        add_addresses(self.network)

        config = folder / "rwgate.yaml"
        config.write_text((FILES / "rwgate.yaml").read_text().replace("FOLDER", str(folder)))
        gateway = self.network.gateway
        with (folder / "rwgate-pdpe.log").open("w") as log:
            scenario = FILES / "standing-rule.yaml"
            gateway.start(
                BIN / "rwgate-pdpe", scenario, stdin=subprocess.PIPE, stdout=log, stderr=log
            )
        with (folder / "rwgated.log").open("w") as log:
            gateway.start(BIN / "rwgated", "--config", config, stderr=log)
        wait_for("the gateway", self.is_listening)
        wait_for("the rule for SIP", lambda: self.sessions("rw"))
        print("  rwgate-pdpe has let SIP through, over Rw")

        start_kamailio(self.network.server, folder)
        wait_for("Kamailio", lambda: all(peer["open"] for peer in self.ask("status")["peers"]))
        print("  Kamailio has connected, over Rx")

    def is_listening(self) -> bool:
        with socket.socket(socket.AF_UNIX) as probe:
            return probe.connect_ex(self.control) == 0

    def ask(self, *words: str) -> Any:
        command = [str(BIN / "rwgatectl"), "--socket", self.control, "--json", *words]
        return json.loads(subprocess.check_output(command))

    def sessions(self, application: str) -> list[str]:
        return [each["id"] for each in self.ask("sessions") if each["application"] == application]

    def drops(self, reason: str | None = None) -> int:
        """In both directions, for one reason or for any."""
        sides = self.ask("drops").values()
        return sum(side[reason] if reason else sum(side.values()) for side in sides)

    def pools(self, key: str) -> list[int]:
        return [pool[key] for pool in self.ask("pools")["pools"]]

    def talk(self, call: Call) -> tuple[list[int], list[int]]:
        """Both phones speak. Returns the marks that arrived uplink, and downlink."""
        ends = call.caller.rtp, call.callee.rtp
        up, down = RtpStream(*ends), RtpStream(*reversed(ends))
        before = self.drops()
        for sent in range(1, PACKETS + 1):
            up.send_one()
            down.send_one()
            time.sleep(PACKET_TIME)
            if sent % BATCH == 0:
                wait_for(
                    "each packet to arrive or be counted as dropped",
                    lambda: self.drops() - before + len(up.marks() + down.marks()) >= 2 * sent,
                )
        return up.marks(), down.marks()

    def expect_dropped(self, stage: str, call: Call) -> Iterator[Row]:
        before = self.drops("no_rule")
        up, down = self.talk(call)
        holds = not up and not down and self.drops("no_rule") - before == 2 * PACKETS
        measured = f"{len(up)} up, {len(down)} down, of {PACKETS}"
        yield Row(stage, f"RTP of {call.name}", measured, "none, as no_rule", holds)

    def expect_passed(self, stage: str, call: Call) -> Iterator[Row]:
        up, down = self.talk(call)
        measured = f"{len(up)} up, {len(down)} down, of {PACKETS}"
        yield Row(stage, f"RTP of {call.name}", measured, "all", len(up) == len(down) == PACKETS)
        marks = set(up + down)
        measured = "DSCP " + (", ".join(map(str, sorted(marks))) or "none")
        yield Row(stage, "RTP, sent with DSCP 0", measured, f"{EF}", marks == {EF})

    def expect_booked(self, stage: str, rate: int) -> Iterator[Row]:
        booked = self.pools("booked")
        measured = " and ".join(f"{each / 1000:g}" for each in booked) + " kbit/s"
        expected = f"{rate / 1000:g} each way"
        yield Row(stage, "booked", measured, expected, booked == [rate, rate])

    def expect_ended(self, stage: str, call: Call, caller: str, callee: str) -> Iterator[Row]:
        parties = ("caller", call.caller, caller), ("callee", call.callee, callee)
        for role, phone, expected in parties:
            event = phone.last_event()
            yield Row(stage, f"{role} of {call.name}", event, expected, event == expected)

    def dial(self, number: int) -> Call:
        call = Call(self.network, self.folder, number)
        print(f"  {call.name} rings")
        return call

    def answer(self, call: Call) -> None:
        call.callee.press_button()
        call.callee.expect("connected")
        print(f"  {call.name} is answered")

    def measure(self) -> Iterator[Row]:
        first = self.dial(1)
        yield from self.expect_dropped("ringing", first)
        self.answer(first)
        yield from self.expect_passed("answered", first)
        yield from self.expect_booked("answered", CALL_RATE)

        second = self.dial(2)
        second.callee.press_button()
        yield from self.expect_ended("no room", second, "got 488", "got CANCEL")
        refusals = max(self.pools("refusals"))  # Each direction counts it.
        yield Row("no room", f"AAR of {second.name}", f"{refusals} refused", "1", refusals == 1)
        yield from self.expect_dropped("no room", second)
        yield from self.expect_passed("no room", first)

        first.caller.press_button()
        yield from self.expect_ended("after BYE", first, "hung up", "got BYE")
        wait_for("Kamailio's STR", lambda: not self.sessions("rx"))
        yield from self.expect_dropped("after BYE", first)
        yield from self.expect_booked("after BYE", 0)

        third = self.dial(3)
        self.answer(third)
        yield from self.expect_passed("room again", third)
        for session in self.sessions("rx"):
            print(f"  rwgatectl session release '{session}'")
            self.ask("session", "release", session)
        yield from self.expect_ended("released", third, "got BYE", "got BYE")
        yield from self.expect_dropped("released", third)
        yield from self.expect_booked("released", 0)


if __name__ == "__main__":
    sys.exit(run(lambda cleanup, folder: list(CallDemo(cleanup, folder).measure())))
