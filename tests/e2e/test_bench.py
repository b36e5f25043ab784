"""The benchmarks check every packet and answer, so a small run tests them. No time is judged."""

import contextlib
import json
import subprocess

import pytest

import aars
import chart
import control
from lab.network import BIN
from rig import udp


def run_bench(*arguments):
    return subprocess.run([BIN / "rwgate-bench", *arguments], capture_output=True, text=True)


def test_every_workload_comes_out_right():
    run = run_bench("--rules", "100", "--rounds", "1")
    assert run.returncode == 0, run.stderr
    _heading, *rows, last = run.stdout.splitlines()
    assert {"media", "broadband", "napt", "media_routed"} < {row.split()[0] for row in rows}
    assert json.loads(last) == {}


@pytest.mark.parametrize("mode", ["--changes", "--monitoring", "--two-workers"])
def test_no_packet_is_lost_beside_another_thread(mode):
    run = run_bench(mode, "--rules", "100", "--rounds", "1", "--workloads", "media")
    assert run.returncode == 0, run.stderr
    assert len(run.stdout.splitlines()) == 2


def test_large_sessions_take_their_changes_and_find_the_right_rule():
    run = run_bench("--large-sessions", "--rounds", "1")
    assert run.returncode == 0, run.stderr
    assert len(run.stdout.splitlines()) == 8


def test_the_daemon_and_the_bare_handler_accept_the_benchmarks_requests():
    with contextlib.ExitStack() as cleanup:
        rig, pdpe = control.start_daemon(cleanup, 100)
        requests = pdpe.openings(control.calls(100))
        control.start_bare(cleanup).exchange(requests)
        pdpe.exchange(requests)
        assert rig.command("status")["rules"] == 100


def test_aars_and_pirs_book_the_same_in_turns(capsys):
    turns = aars.measure(flows=100, batch=30, rounds=2)
    assert [list(turn) for turn in turns] == [["AAR", "PIR"], ["PIR", "AAR"]]
    aars.report(100, turns)
    assert capsys.readouterr().out.splitlines()[1].startswith("100 ")


def test_an_aar_and_a_pir_of_the_comparison_do_the_same_to_packets():
    with contextlib.ExitStack() as cleanup:
        rig, pdpe = aars.start_daemon(cleanup, 2)
        for number, call in enumerate(aars.calls(2)):
            contender = (aars.Pirs, aars.Aars)[number](pdpe)
            pdpe.exchange([contender.opening(number, call)])
            near, far = (call.access, int(call.access_port)), (call.core, int(call.core_port))
            frames = rig.up(udp(near, far)) + rig.down(udp(far, near))
            assert [frame[15] >> 2 for frame in frames] == [46, 46]


def test_the_chart_shows_the_manuals_figures():
    drawn = chart.draw((chart.DOCS / "performance.md").read_text())
    assert drawn.count(" rules<") == 6
    assert drawn == (chart.DOCS / "performance.svg").read_text()
