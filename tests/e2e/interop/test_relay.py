"""Debian's freeDiameterd stands between the Erlang PD-PE and the gateway."""

import subprocess

import pytest

from interop.avps import DISABLED, INITIAL, TERMINATION, UPDATE, call, gate, grant, place
from interop.peer import GATEWAY, PDPE, PORT, REALM
from rig import S, eventually, udp

RELAY, ADDRESS = "relay.example.net", "203.0.113.1"
PROXIES = {
    "Proxy-Info": [
        {"Proxy-Host": "near.example.net", "Proxy-State": "\0\1\xff"},
        {"Proxy-Host": "far.example.net", "Proxy-State": "second"},
    ]
}


@pytest.fixture
def pdpe(bench, rig):
    # freeDiameterd does not start on 127.0.0.1 alone.
    rig.network.gateway.ip(f"address add {ADDRESS}/32 dev lo")
    allowed, config = rig.folder / "allowed", rig.folder / "relay.conf"
    # ALLOW_IPSEC is how freeDiameter admits a peer without TLS.
    allowed.write_text(f"ALLOW_IPSEC {GATEWAY}\nALLOW_IPSEC {PDPE}\n")
    config.write_text(
        f'Identity = "{RELAY}"; Realm = "{REALM}"; Port = {PORT}; SecPort = 0; No_SCTP;\n'
        f'ListenOn = "{ADDRESS}";\n'
        f'LoadExtension = "acl_wl.fdx" : "{allowed}";\n'
    )
    with (rig.folder / "relay-log").open("w") as log:
        rig.network.gateway.start(
            "freeDiameterd", "-c", config, stdout=log, stderr=subprocess.STDOUT
        )
    pdpe = bench.pdpe()
    pdpe.behind_relay = True
    bench.await_listener(PORT)
    pdpe.connect(ADDRESS)
    relay = {"identity": RELAY, "address": ADDRESS, "port": PORT, "transport": "tcp"}
    rig.launch(diameter={"peers": [relay]}, ccr={"destination_host": PDPE})
    pdpe.wait("up")
    bench.await_peers(RELAY)
    # The relay sends its CEA before it routes to that peer.
    eventually(lambda: (rig.folder / "relay-log").read_text().count("-> 'STATE_OPEN'") == 2)
    return pdpe


def test_push_through_a_relay_echoes_proxy_info(pdpe, rig):
    answers = [pdpe.push("PIR", "s", call(), PROXIES)]
    assert rig.up(udp()) == [udp()]

    answers.append(pdpe.push("RAR", "s", PROXIES))
    ccr = pdpe.ccr()
    assert (place(ccr), ccr["Destination-Host"]) == ((UPDATE, 1), PDPE)

    answers.append(pdpe.push("ASR", "s", PROXIES))
    assert rig.up(udp()) == []
    answers.append(pdpe.ask("ASR", "s", PROXIES))
    assert answers[-1].result == 5002
    for answer in answers:
        assert (answer["Origin-Host"], answer["Proxy-Info"]) == (GATEWAY, PROXIES["Proxy-Info"])


def test_pull_through_a_relay(pdpe, bench, rig):
    pdpe.decide = grant(call())
    bench.session("attach", "--address", S)
    ccr = pdpe.ccr()
    assert (place(ccr), ccr["Destination-Host"]) == ((INITIAL, 0), PDPE)
    assert (ccr["Origin-Host"], ccr["Route-Record"]) == (GATEWAY, [GATEWAY])
    assert rig.up(udp()) == [udp()]

    pdpe.push("RAR", ccr["Session-Id"], gate(DISABLED))
    assert rig.up(udp()) == []
    bench.session("detach", "--address", S)
    ccr = pdpe.ccr()
    assert (place(ccr), ccr["Destination-Host"]) == ((TERMINATION, 1), PDPE)
