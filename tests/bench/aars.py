"""Compares AARs a second with PIRs a second, in one daemon with its store and a full ledger."""

import argparse
import contextlib
from statistics import median

from diameter import GX, RW_SUPPORT, avp, gx, message, rule
from signalling import Signaller, calls, filters_of, make_rig, subscriber_of

# Of the interfaces that enforce by default, so that an AAR costs gates and policers as a PIR does.
RX, AAR, STR = 16777236, 265, 275
CALL_BITS = 100_000
PEAK = gx(516, CALL_BITS) + gx(515, CALL_BITS)
AUDIO, AUDIO_CLASS = 0, 1
BATCH = 20_000
TARGET = 0.8


class Contender:
    """Each session has a subscriber and one flow with two filters: booked, policed and marked."""

    def __init__(self, pdpe):
        self.pdpe = pdpe

    def openings(self, some_calls, first):
        return [self.opening(number, call) for number, call in enumerate(some_calls, first)]


class Pirs(Contender):
    def opening(self, number, call):
        qos = gx(1016, gx(1028, AUDIO_CLASS), PEAK)
        media = rule("m1.f1", *filters_of(call), qos, gx(1010, 100))
        return self.pdpe.opening(number, subscriber_of(call), media)

    def ending(self, number):
        return self.pdpe.ending(number)


class Aars(Contender):
    def opening(self, number, call):
        flow = gx(519, gx(509, 1), *(gx(507, each) for each in filters_of(call)))
        media = gx(517, gx(518, 1), flow, gx(520, AUDIO), PEAK)
        return self._request(AAR, number, subscriber_of(call), media)

    def ending(self, number):
        return self._request(STR, number, avp(295, 1))

    def _request(self, command, number, *avps):
        head = avp(263, self.pdpe.session_id(number)), avp(258, RX), self.pdpe.origin
        route = avp(283, "example.net"), avp(293, "pepe.example.net")
        return message(command, *head, *route, *avps, application=RX)


def start_daemon(cleanup, flows):
    """It has room for exactly so many."""
    rig = make_rig(cleanup)
    capacity = dict.fromkeys(("uplink", "downlink"), f"{flows * CALL_BITS}bit")
    peer = {**rig.peer(rig.listener), "applications": ["rw", "rx"]}
    rig.launch(
        diameter={"watchdog": "3600s", "peers": [peer]},
        limits={"sessions": flows, "rules": flows, "filter_entries": 2 * flows},
        admission={"ports": {"access": capacity}},
        qos={"classes": {AUDIO_CLASS: "ef"}},
    )
    return rig, Signaller(rig.listener, RW_SUPPORT + avp(260, avp(266, GX), avp(258, RX)))


def expect_booked(rig, flows):
    booked = [pool["booked"] for pool in rig.command("pools")["pools"]]
    assert booked == [flows * CALL_BITS] * 2, f"{booked} bit/s are booked for {flows} flows"


def rate_of(rig, contender, passing, first, resident):
    """Opens sessions, and then ends them without the clock, so that each turn is like the last."""
    seconds = contender.pdpe.exchange(contender.openings(passing, first))
    expect_booked(rig, resident + len(passing))
    contender.pdpe.exchange([contender.ending(first + number) for number in range(len(passing))])
    expect_booked(rig, resident)
    return len(passing) / seconds


def measure(flows, batch, rounds):
    """Returns the rates of each round."""
    everyone = calls(flows + batch)
    resident, passing = everyone[:flows], everyone[flows:]
    with contextlib.ExitStack() as cleanup:
        rig, pdpe = start_daemon(cleanup, flows + batch)
        contenders = {"PIR": Pirs(pdpe), "AAR": Aars(pdpe)}
        for first in range(0, flows, batch):
            pdpe.exchange(contenders["AAR"].openings(resident[first : first + batch], first))
        turns, first = [{} for _ in range(rounds)], flows
        for number, turn in enumerate(turns):
            # Each goes first in every other round, lest one always clear up after the other.
            for name in sorted(contenders, reverse=number % 2 == 1):
                turn[name] = rate_of(rig, contenders[name], passing, first, flows)
                first += batch
        return turns


def report(flows, turns):
    ratios = [turn["AAR"] / turn["PIR"] for turn in turns]
    print(f"{'flows booked':<14}{'PIRs/s':>10}{'AARs/s':>10}{'ratio':>8}{'range':>14}{'target':>8}")
    rates = "".join(f"{median(turn[name] for turn in turns):>10.0f}" for name in ("PIR", "AAR"))
    spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
    print(f"{flows:<14}{rates}{median(ratios):>8.2f}{spread:>14}{TARGET:>8.2f}")


def main():
    parser = argparse.ArgumentParser(prog="scripts/bench --aars", description=__doc__)
    parser.add_argument("--flows", type=int, default=1_000_000, help="booked throughout")
    parser.add_argument("--rounds", type=int, default=9, help="turns for each median")
    parser.add_argument("--quick", action="store_true", help="20,000 flows, and short turns")
    options = parser.parse_args()
    flows, batch = (20_000, 2_000) if options.quick else (options.flows, BATCH)
    report(flows, measure(flows, batch, options.rounds))


if __name__ == "__main__":
    main()
