"""Measures signalling through the real daemon, with its store. See docs/performance.md."""

import argparse
import contextlib
import select
import time
from statistics import median, quantiles

from bindings import LATCH, binding
from diameter import PATIENCE
from lab.network import BIN
from rig import udp
from signalling import Signaller, calls, launch, make_rig, media_rule

BATCH = 20_000
DEFAULT_RULES, DEFAULT_BINDINGS = 250_000, 100_000
LIGHT_RATE, LIGHT_REQUESTS = 200, 2_000
PROBE_SECONDS = 50e-6


def start_bare(cleanup):
    rig = make_rig(cleanup)
    rig.network.gateway.start(BIN / "rwgate-bare", str(rig.listener.getsockname()[1]))
    return Signaller(rig.listener)


def start_daemon(cleanup, capacity):
    rig = make_rig(cleanup)
    limits = {"sessions": capacity, "rules": capacity, "filter_entries": 2 * capacity}
    return rig, launch(rig, limits=limits)


def rate_of(pdpe, batch, first):
    """Opens sessions, and then ends them without the clock, so that each turn is like the last."""
    seconds = pdpe.exchange(pdpe.openings(batch, first))
    pdpe.exchange([pdpe.ending(first + number) for number in range(len(batch))])
    return len(batch) / seconds


def fill(rig, pdpe, resident):
    """Returns the octets that each rule took. The first tenth pays for what does not grow."""
    tenth = len(resident) // 10
    pdpe.exchange(pdpe.openings(resident[:tenth]))
    before = rig.resident_kib()
    for first in range(tenth, len(resident), BATCH):
        pdpe.exchange(pdpe.openings(resident[first : first + BATCH], first))
    assert rig.command("status")["rules"] == len(resident)
    return (rig.resident_kib() - before) * 1024 / (len(resident) - tenth)


def relay_rule(call):
    ends = (call.access, int(call.access_port)), (call.core, int(call.core_port))
    return media_rule(call, binding(*ends), LATCH)


def measure_defaults(mode):
    """Fills the default limits: every rule in a session of its own, and every binding a relay."""
    with contextlib.ExitStack() as cleanup:
        rig = make_rig(cleanup)
        pools = {
            side: {"addresses": [f"{network}.{n}" for n in range(1, 9)], "ports": "1024-65535"}
            for side, network in (("access", "192.0.2"), ("core", "203.0.113"))
        }
        pdpe = launch(rig, mode=mode, napt=pools)
        idle = rig.resident_kib()
        everyone = calls(DEFAULT_RULES)
        for first in range(0, DEFAULT_RULES, BATCH):
            make = relay_rule if first < DEFAULT_BINDINGS else media_rule
            batch = enumerate(everyone[first : first + BATCH], first)
            pdpe.exchange([pdpe.opening(number, make(call)) for number, call in batch])
        print(f"{mode}: {idle >> 10} MiB empty, {rig.resident_kib() >> 10} MiB full")


def delay_to_answer(pdpe, request):
    time.sleep(1 / LIGHT_RATE)
    return pdpe.exchange([request])


def delay_to_gate(rig, pdpe, request, call):
    """Sends the call's packet until one arrives, so it includes that packet's way."""
    frame = udp((call.access, int(call.access_port)), (call.core, int(call.core_port)))
    time.sleep(1 / LIGHT_RATE)
    start = time.perf_counter()
    pdpe.send(request)
    while not select.select([rig.core.socket], [], [], PROBE_SECONDS)[0]:
        assert time.perf_counter() < start + PATIENCE, "the gate stays closed"
        rig.access.socket.send(frame)
    seconds = time.perf_counter() - start
    pdpe.expect_success()
    while select.select([rig.core.socket], [], [], 1 / LIGHT_RATE)[0]:
        assert rig.core.receive()[26:] == frame[26:]
    return seconds


def measure_delays(bare, rig, pdpe, some_calls):
    requests = pdpe.openings(some_calls)
    turns = [
        {
            "bare answer": delay_to_answer(bare, requests[first]),
            "answer": delay_to_answer(pdpe, requests[first]),
            "first packet": delay_to_gate(rig, pdpe, requests[first + 1], some_calls[first + 1]),
        }
        for first in range(0, len(requests), 2)
    ]
    print(f"{'from PIR to':<20}{'p50, ms':>10}{'p99, ms':>10}")
    for name in turns[0]:
        cuts = quantiles((1000 * turn[name] for turn in turns), n=100)
        print(f"{name:<20}{cuts[49]:>10.2f}{cuts[98]:>10.2f}")


def measure_rates(contenders, batch, first, rounds):
    turns = [
        {name: rate_of(pdpe, batch, first + turn * BATCH) for name, pdpe in contenders.items()}
        for turn in range(rounds)
    ]
    print(f"{'':<20}{'PIRs/s':>10}{'to bare':>10}{'to empty':>10}")
    for name in contenders:
        rate = median(turn[name] for turn in turns)
        ratios = (median(turn[name] / turn[to] for turn in turns) for to in ("bare", "empty"))
        print(f"{name:<20}{rate:>10.0f}" + "".join(f"{ratio:>10.2f}" for ratio in ratios))


def main():
    parser = argparse.ArgumentParser(prog="scripts/bench --control", description=__doc__)
    parser.add_argument("--rules", type=int, default=1_000_000, help="in the full gateway")
    parser.add_argument("--rounds", type=int, default=9, help="turns for each median")
    parser.add_argument("--defaults", action="store_true", help="only the default limits' memory")
    options = parser.parse_args()
    if options.defaults:
        for mode in "wire", "routed":
            measure_defaults(mode)
        return
    everyone = calls(options.rules + BATCH)
    resident, passing = everyone[: options.rules], everyone[options.rules :]
    with contextlib.ExitStack() as cleanup:
        full_rig, full = start_daemon(cleanup, options.rules + BATCH)
        idle = full_rig.resident_kib()
        each = fill(full_rig, full, resident)
        print(
            f"memory: {idle >> 10} MiB without rules, {full_rig.resident_kib() >> 10} MiB"
            f" with {options.rules}, and {each:.0f} octets for each one more"
        )
        empty_rig, empty = start_daemon(cleanup, options.rules + BATCH)
        contenders = {"bare": start_bare(cleanup), "empty": empty, f"{options.rules} rules": full}
        measure_rates(contenders, passing, options.rules, options.rounds)
        measure_delays(contenders["bare"], empty_rig, empty, passing[:LIGHT_REQUESTS])


if __name__ == "__main__":
    main()
