"""Many sessions' lives leave nothing behind. RWGATE_LIFE_CYCLES says how many."""

import os
import signal
import time

from bindings import LATCH, binding
from diameter import ASR, ENABLED, DISABLED, ETSI, PIR, RAR, avp, gx, removal, rule
from load import ADDRESS, METERED, NAPT, SESSION, guaranteed, holdings, results, stamp, stop
from rig import R, S, udp

LIFE_CYCLES = int(os.environ.get("RWGATE_LIFE_CYCLES", 5000))
AT_ONCE = 500
# Enough to fill the 16 MiB of answers that are kept for repeats, and to use every port once.
WARM_UP = 22_000
SLACK_KIB = 1500


def life_of_a_session(pdpe):
    flow = f"permit both 17 from {ADDRESS} to {R} 5000"
    relay = rule("relay", binding((S, 4000), (R, 5000)), LATCH, METERED, gx(511, DISABLED))
    # Each session has a line of its own, and so a pool in the ledger.
    line = avp(302, SESSION, vendor=ETSI)
    data = rule("data", flow, guaranteed(64_000), gx(1007, 2))
    commitment = gx(1003, gx(1005, "relay"), gx(511, ENABLED), guaranteed(64_000))
    return [
        pdpe.request(PIR, SESSION, avp(25, SESSION), avp(291, 3600), relay, data),
        pdpe.request(RAR, SESSION, gx(1001, commitment, line)),
        pdpe.request(PIR, SESSION, removal("data"), kind=2, number=1),
        pdpe.request(ASR, SESSION),
    ]


def take_lines(path):
    """Rotates the file, so that a long soak needs little disk."""
    taken = path.rename(path.with_suffix(".old"))
    return taken.read_bytes()


def test_memory_pools_ledger_and_store_return_to_where_they_began(rig):
    napt = {**NAPT, "rest": "1ms"}
    admission = {"other_lines": {"uplink": "1Mbit"}, "ports": {"core": {"uplink": "1Gbit"}}}
    settings = {"napt": napt, "admission": admission}
    pdpe = rig.start(**settings)
    empty = holdings(rig)
    *steps, ending = life_of_a_session(pdpe)

    def live(first, count):
        for start in range(first, first + count, AT_ONCE):
            group = range(start, min(start + AT_ONCE, first + count))
            assert results(pdpe, stamp(steps, group)) == {2001}
            held = holdings(rig)
            assert held["port_pairs"] == 2 * len(group) and held["reserved_pools"] > len(group)
            assert results(pdpe, stamp([ending], group)) == {2001}
            assert take_lines(rig.folder / "usage.jsonl").count(b'"final"') == 2 * len(group)
            napt_log = take_lines(rig.folder / "napt.jsonl")
            assert napt_log.count(b'"bind"') == napt_log.count(b'"release"') == 2 * len(group)

    def size_of_store():
        return sum(path.stat().st_size for path in rig.folder.glob("state.db*"))

    live(0, WARM_UP)
    memory, store, began = rig.resident_kib(), size_of_store(), time.monotonic()
    live(WARM_UP, LIFE_CYCLES)
    print(
        f"{LIFE_CYCLES} life cycles in {time.monotonic() - began:.1f} s; "
        f"resident {memory} -> {rig.resident_kib()} KiB; store {store} -> {size_of_store()} octets"
    )
    assert holdings(rig) == empty
    assert rig.command("status")["ccrs"] == {"waiting": 0, "lost": 0}
    assert rig.resident_kib() - memory < SLACK_KIB
    assert size_of_store() - store < 2 << 20
    assert rig.up(udp()) == []

    stop(rig, signal.SIGTERM)
    rig.start(**settings)
    assert holdings(rig) == empty
