"""Gx against open5gs's PCRF, whose path is RWGATE_OPEN5GS_PCRFD or is found on PATH."""

import signal
import time

import pytest

from interop.open5gs import Site, find_pcrfd, soon
from lab.network import SUBSCRIBER, SUBSCRIBER6
from lab.telephony import Call
from lab.traffic import RtpStream

# As in examples/open5gs/pcrf.yaml.
AMBR = {"uplink": 5_000_000, "downlink": 20_000_000}
SLOW = {"uplink": 1_000_000, "downlink": 2_000_000}
SLOW_PORT, SLOW_RULE = 5202, "internet-g1"
DEFAULT_BEARER = "(default bearer)"
PLAN = {SLOW_RULE, DEFAULT_BEARER}

PREFIX6 = "2001:db8::/64"
INITIAL, UPDATE, TERMINATION = 1, 2, 3
EF, PACKETS = 46, 25
# The PCRF's Origin-State-Id is the second in which it started.
STATE_ID_STEP = 1


@pytest.fixture
def site(make_rig):
    if not (pcrfd := find_pcrfd()):
        pytest.skip("open5gs-pcrfd is not on PATH, and RWGATE_OPEN5GS_PCRFD is not set")
    return Site(make_rig(), pcrfd)


def expect_rates(site, limits, **target):
    for direction, limit in limits.items():
        rate = site.udp_rate(direction, 2 * limit, **target)
        print(f"UDP {direction}: {rate / 1e6:.2f} Mbit/s under a limit of {limit / 1e6:g}")
        assert rate == pytest.approx(limit, rel=0.05)


def expect_marks(call, dscp):
    ends = call.caller.rtp, call.callee.rtp
    streams = RtpStream(*ends), RtpStream(*reversed(ends))
    for sent in range(1, PACKETS + 1):
        for stream in streams:
            stream.send_one()
        time.sleep(0.02)
        soon(lambda: all(len(stream.marks()) == sent for stream in streams))
    assert [stream.marks() for stream in streams] == [[dscp] * PACKETS] * 2


def dial(site, number=1):
    return Call(site.network, site.folder, number)


def answer(site, call):
    """Returns the name of the call's rule."""
    call.callee.press_button()
    call.callee.expect("connected")
    [name] = soon(lambda: site.rules().keys() - PLAN)
    return name


def hang_up(site, call):
    call.caller.press_button()
    assert (call.caller.last_event(), call.callee.last_event()) == ("hung up", "got BYE")
    soon(lambda: site.rules().keys() == PLAN)


def await_successor(site, old):
    soon(lambda: [each for each in site.sessions() if each["id"] != old["id"] and each["rules"]])
    assert site.ccrs() == [INITIAL, UPDATE, INITIAL]
    assert site.rules().keys() == PLAN
    # It still ends with the lease.
    assert site.session()["expires_in_ms"] <= old["expires_in_ms"]


def test_a_lease_gets_the_plan_and_its_release_ends_the_session(site):
    session = site.start().lease()
    assert session["application"] == "gx"
    assert site.rules().keys() == PLAN
    assert site.reaches()

    site.release()
    soon(lambda: site.ccrs() == [INITIAL, TERMINATION])
    assert site.sessions() == []
    assert not site.reaches(seconds=1)
    soon(lambda: site.rig.command("status")["ccrs"] == {"waiting": 0, "lost": 0})
    assert "[pcrf] ERROR" not in site.log("pcrf")


def test_iperf3_meets_the_ambr(site):
    site.start().lease()
    expect_rates(site, AMBR)
    for direction, limit in AMBR.items():
        rate = site.tcp_rate(direction)
        print(f"TCP {direction}: {rate / 1e6:.2f} Mbit/s of payload under {limit / 1e6:g}")
        assert 0.8 * limit < rate < 1.05 * limit


def test_the_configured_rule_slows_its_port_for_the_assigned_address(site):
    site.start().lease()
    expect_rates(site, SLOW, port=SLOW_PORT)
    assert all(site.rules()[SLOW_RULE][direction]["drops"]["over_rate"] for direction in SLOW)


def test_a_closed_default_bearer_leaves_only_the_configured_rule(site):
    site.edit("rwgate.yaml", "dhcp:", "gx: {default_bearer: closed}\ndhcp:")
    site.start().lease()
    assert site.rules().keys() == {SLOW_RULE}
    assert not site.reaches(seconds=1)


def test_a_call_gets_a_dedicated_rule_until_bye(site):
    site.start().lease()
    site.start_kamailio()
    call = dial(site)
    expect_marks(call, 0)

    name = answer(site, call)
    expect_marks(call, EF)
    for direction in AMBR:
        side = site.rules()[name][direction]
        # The PCRF grants Kamailio's 96 kbit/s once for RTP and once for RTCP.
        assert (side["packets"], side["peak"], side["cap"]) == (PACKETS, 192_000, None)

    hang_up(site, call)
    expect_marks(call, 0)
    soon(lambda: site.raas() == [2001, 2001])


def test_a_killed_gateway_keeps_the_session_and_takes_later_rars(site):
    before = site.start().lease()
    site.start_kamailio()
    first = dial(site)
    name = answer(site, first)
    soon(lambda: site.raas() == [2001])

    site.gateway.kill()
    site.gateway.wait()
    site.start_gateway()
    assert site.session()["id"] == before["id"]
    assert site.rules().keys() == PLAN | {name}
    assert site.reaches()
    expect_marks(first, EF)
    expect_rates(site, AMBR)

    soon(lambda: site.log("pcrf").count("CONNECTED TO 'pcef.example.net'") == 2)
    hang_up(site, first)
    second = dial(site, 2)
    answer(site, second)
    expect_marks(second, EF)
    soon(lambda: site.raas() == [2001] * 3)
    assert site.session()["id"] == before["id"]
    assert site.ccrs().count(INITIAL) == 1


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL], ids=["stopped", "killed"])
def test_a_restarted_pcrf_gives_a_new_session_with_its_new_plan(site, stop):
    before = site.start().lease()
    site.pcrf.send_signal(stop)
    site.pcrf.wait(timeout=60)
    soon(lambda: not site.is_connected())
    assert site.reaches()

    time.sleep(STATE_ID_STEP)
    site.edit("pcrf.yaml", "downlink: {value: 20,", "downlink: {value: 10,")
    site.start_pcrf()
    await_successor(site, before)
    expect_rates(site, {"downlink": 10_000_000})

    site.start_kamailio()
    call = dial(site)
    answer(site, call)
    expect_marks(call, EF)
    hang_up(site, call)

    site.release()
    soon(lambda: site.ccrs()[-1] == TERMINATION)
    assert site.sessions() == []


def test_both_sides_restart_at_once(site):
    before = site.start().lease()
    for process in (site.gateway, site.pcrf):
        process.kill()
        process.wait()
    time.sleep(STATE_ID_STEP)
    site.start()
    await_successor(site, before)
    assert site.reaches()


def test_a_release_during_a_call_takes_its_rule_too(site):
    site.start().lease()
    site.start_kamailio()
    call = dial(site)
    answer(site, call)
    site.release()
    soon(lambda: "Tx Abort-Session-Request" in site.log("pcrf"))
    assert site.sessions() == []
    call.callee.rtp.speak(call.caller.rtp.end, 5)
    assert call.caller.rtp.listen(1, patience=0.5) == []


def test_a_release_after_the_gateway_was_killed_ends_the_session(site):
    site.start().lease()
    site.gateway.kill()
    site.gateway.wait()
    site.start_gateway()
    site.release()
    soon(lambda: site.ccrs()[-1] == TERMINATION)
    assert site.sessions() == []


@pytest.mark.parametrize("addresses", [[PREFIX6], [SUBSCRIBER, PREFIX6]], ids=["6", "4 and 6"])
def test_an_attached_ipv6_subscriber_gets_the_plan(site, addresses):
    far = "2001:db8:2::200"
    site.start()
    site.network.subscriber.ip(
        f"address add {SUBSCRIBER6}/64 dev sub0 nodad", f"route add {far} dev sub0"
    )
    site.network.server.ip(f"address add {far}/64 dev net0 nodad", f"route add {PREFIX6} dev net0")
    assert not site.reaches(far, seconds=1)

    options = [f"--address={address}" for address in addresses]
    assert site.rig.ctl("session", "attach", *options)["outcome"] == "granted"
    assert site.rules().keys() == PLAN
    assert site.reaches(far)
    expect_rates(site, AMBR, server=far)
    expect_rates(site, {"downlink": SLOW["downlink"]}, server=far, port=SLOW_PORT)

    site.rig.ctl("session", "detach", options[-1])
    soon(lambda: site.ccrs() == [INITIAL, TERMINATION])
    assert not site.reaches(far, seconds=1)


def test_a_rule_that_fails_in_every_answer_starts_no_endless_exchange(site):
    site.edit("pcrf.yaml", "to assigned", "to 192.0.2.99")
    site.start().lease()
    soon(lambda: UPDATE in site.ccrs())
    time.sleep(1)
    assert site.ccrs() == [INITIAL, UPDATE]
    assert site.rules().keys() == {DEFAULT_BEARER}
    assert site.reaches()


def test_an_unknown_apn_is_refused(site):
    site.start()
    attach = "session", "attach", "--address", SUBSCRIBER, "--called-station", "elsewhere"
    done = site.rig.run_ctl(*attach)
    assert done.returncode == 1 and "refused" in done.stdout and "5002" in done.stdout
    assert site.sessions() == []
