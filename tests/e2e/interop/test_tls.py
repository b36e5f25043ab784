"""TLS between GnuTLS in the gateway and Erlang's own implementation."""

import ssl
import subprocess

import pytest

from diameter import CER, PIR, Pdpe, Received, message
from interop.avps import call, grant
from interop.peer import GATEWAY, PDPE
from rig import S, eventually, udp

TLS_PORT = 5868
STRANGER = "stranger.example.net"


@pytest.fixture(scope="module")
def credentials(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certificates")

    def issue(label, name, issuer=None):
        command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -days 2"
        command += f" -subj /CN={name} -keyout {label}.key -out {label}.pem"
        if issuer:
            command += f" -CA {issuer}.pem -CAkey {issuer}.key -addext subjectAltName=DNS:{name}"
            command += " -addext basicConstraints=CA:FALSE"
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
        files = {"certificate": f"{label}.pem", "key": f"{label}.key", "ca": "ca.pem"}
        return {key: str(folder / file) for key, file in files.items()}

    # With the same name, only the signature tells the two apart, and Erlang offers either's issue.
    issue("ca", "authority")
    issue("other-ca", "authority")
    return {
        "gateway": issue("gateway", GATEWAY, "ca"),
        "good": issue("good", PDPE, "ca"),
        "foreign": issue("foreign", PDPE, "other-ca"),
        "stranger": issue("stranger", STRANGER, "ca"),
    }


IMPOSTORS = [
    pytest.param(PDPE, "foreign", id="another CA"),
    pytest.param(PDPE, "stranger", id="another name"),
    pytest.param(STRANGER, "stranger", id="an unconfigured identity"),
]


def serves_push_and_pull(bench, pdpe):
    bench.await_open(pdpe)
    pdpe.push("PIR", "s")
    pdpe.decide = grant(call())
    bench.session("attach", "--address", S)
    return bench.rig.up(udp()) == [udp()]


@pytest.mark.parametrize("identity, certificate", IMPOSTORS)
def test_a_connecting_gateway_refuses_an_impostor(bench, rig, credentials, identity, certificate):
    impostor = bench.pdpe(identity)
    peer = impostor.listen(port=TLS_PORT, tls=credentials[certificate]) | {"identity": PDPE}
    rig.launch(diameter={"tls": credentials["gateway"], "peers": [peer]})
    eventually(lambda: f"no connection to {PDPE}" in rig.log)
    assert bench.open_peers() == set()
    assert impostor.wire == []


def test_a_connecting_gateway_accepts_its_peer(bench, rig, credentials):
    pdpe = bench.pdpe()
    peer = pdpe.listen(port=TLS_PORT, tls=credentials["good"])
    rig.launch(diameter={"tls": credentials["gateway"], "peers": [peer]})
    assert serves_push_and_pull(bench, pdpe)


@pytest.mark.parametrize(
    "identity, certificate", [*IMPOSTORS, pytest.param(PDPE, None, id="no TLS")]
)
def test_a_listening_gateway_refuses_an_impostor_and_accepts_its_peer(
    bench, rig, credentials, identity, certificate
):
    impostor, pdpe = bench.pdpe(identity), bench.pdpe()
    listen = {"address": "127.0.0.1", "port": TLS_PORT, "transport": "tcp"}
    node = {"tls": credentials["gateway"], "listen": listen, "peers": [{"identity": PDPE}]}
    rig.launch(diameter=node)
    bench.await_listener(TLS_PORT)

    impostor.connect(port=TLS_PORT, tls=credentials.get(certificate))
    # Erlang tries again only once an attempt has failed.
    impostor.wait("reconnect")
    assert bench.open_peers() == set()
    impostor.kill()
    assert [message for message in impostor.wire if message.get("Result-Code") == 2001] == []

    pdpe.connect(port=TLS_PORT, tls=credentials["good"])
    assert serves_push_and_pull(bench, pdpe)


def test_only_its_certificate_lets_a_caller_replace_a_silent_connection(bench, rig, credentials):
    listen = {"address": "127.0.0.1", "port": TLS_PORT, "transport": "tcp"}
    node = {"tls": credentials["gateway"], "listen": listen, "peers": [{"identity": PDPE}]}
    rig.launch(diameter=node)
    bench.await_listener(TLS_PORT)

    def exchange(pdpe, request):
        """Passes over DWRs, and leaves them unanswered."""
        pdpe.send(request)
        while (received := Received(pdpe.connection.recv(65536))).is_request:
            pass
        return received.result

    def connect(certificate):
        files = credentials[certificate]
        context = ssl.create_default_context(cafile=files["ca"])
        context.load_cert_chain(files["certificate"], files["key"])
        connection = context.wrap_socket(rig.network.gateway.socket(), server_hostname=GATEWAY)
        rig.cleanup.enter_context(connection).settimeout(5)
        connection.connect(("127.0.0.1", TLS_PORT))
        pdpe = Pdpe(connection, PDPE)
        return pdpe, exchange(pdpe, message(CER, pdpe.capabilities(), flags=0x80, application=0))

    old, _ = connect("good")
    assert connect("stranger")[1] == 3010
    assert exchange(old, old.request(PIR, "s")) == 2001
    new, result = connect("good")
    assert result == 2001 and "the old connection is silent" in rig.log
    assert rig.command("status")["sessions"] == 1
    new.send(new.request(PIR, "t"))
    eventually(lambda: rig.command("status")["sessions"] == 2)
