"""Measures whole processes across a link. docs/performance.md has the method."""

import argparse
import contextlib
import json
import os
import subprocess
from statistics import median

from forwarders import LINKS
from lab.network import BIN
from signalling import calls

SECONDS = 1
TRIES, HALVINGS = 3, 6
LATENCY_RATES = {"memif": 1_000_000, "veth": 50_000}


class Generator:
    def __init__(self, namespace, cpu, rules, devices):
        command = "taskset", "-c", str(cpu), BIN / "rwgate-generator", str(rules), *devices
        self._process = namespace.start(*command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def offer(self, rate):
        print(rate, SECONDS, file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())

    def carries(self, rate):
        """What it really offered, if one of a few trials lost nothing; the cores are noisy."""
        for _ in range(TRIES):
            trial = self.offer(rate)
            if trial["received"] == trial["offered"]:
                return trial["offered"] / SECONDS
        return 0

    def loss_free_rate(self, ceiling):
        low, high, best = 0, ceiling, 0
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            carried = self.carries(middle)
            low, high = (middle, high) if carried else (low, middle)
            best = max(best, carried)
        return best


def take_turn(link, forwarder, flows, cpus):
    with contextlib.ExitStack() as cleanup:
        bench = LINKS[link](cleanup, cpus[1])
        is_enforcing = bench.forwarders[forwarder](bench, flows)
        generator = Generator(bench.outside, cpus[0], len(flows), bench.devices)
        generator.offer(LATENCY_RATES[link] // 10)  # Until the link is up.
        flat_out = generator.offer(0)
        wanted = flat_out["received"] if is_enforcing else 0
        assert flat_out["received"] > 0 and flat_out["marked"] == wanted, flat_out
        ceiling = flat_out["received"] / SECONDS
        light = generator.offer(LATENCY_RATES[link])
        loss_free = generator.loss_free_rate(1.1 * ceiling)
        return ceiling / 1e6, loss_free / 1e6, light["p50_us"], light["p99_us"]


def main():
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("link", choices=LINKS)
    parser.add_argument("--rules", type=int, nargs="+", default=[1_000, 100_000])
    parser.add_argument("--rounds", type=int, default=3, help="turns for each median")
    options = parser.parse_args()
    cpus = sorted(os.sched_getaffinity(0))
    if len(cpus) < 2:
        parser.error("the generator and the forwarder need a core each")
    headings = "rules", "flat out, Mpps", "loss-free", "p50, us", "p99, us"
    print(f"{'':<10}" + "".join(f"{heading:>16}" for heading in headings))
    for rules in options.rules:
        flows = calls(rules)
        turns = {forwarder: [] for forwarder in LINKS[options.link].forwarders}
        for _ in range(options.rounds):
            for forwarder, own in turns.items():
                own.append(take_turn(options.link, forwarder, flows, cpus))
        for forwarder, own in turns.items():
            figures = "".join(f"{median(column):>16.2f}" for column in zip(*own))
            print(f"{forwarder:<10}{rules:>16}{figures}", flush=True)


if __name__ == "__main__":
    main()
