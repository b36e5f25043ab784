"""The firewall between real TCP stacks, and its reload."""

import hashlib
import http.server
import json
import os
import signal
import socket
import ssl
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from diameter import PATIENCE, PIR, gx, itu, rule
from lab.network import SERVER, SERVER6, SUBSCRIBER
from rig import R, S, eventually, udp

INSPECTION = {"allow_hosts": ["*.example"], "deny_hosts": ["*.denied.example"]}
# Longer than a small segment, so that no cut leaves it whole.
LABEL = "a" * 60 + "." + "b" * 60


def start(rig, mode, *parts):
    pdpe = rig.start(dataplane={"workers": 2}, firewall={"inspection": INSPECTION})
    pdpe.push(PIR, "s", rule("all", "permit both ip from any to any", itu(1002, mode), *parts))
    rig.network.add_addresses()


def drops(rig, reason):
    counts = rig.command("drops")
    return counts["uplink"][reason] + counts["downlink"][reason]


class Mirror(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_POST(self):
        self.server.hosts.append(self.headers["Host"].split(":")[0])
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


def serve(rig, scheme):
    """Returns the port, and the list of every name that the server comes to see."""
    with rig.network.server.entered():
        server = http.server.ThreadingHTTPServer((SERVER, 0), Mirror, bind_and_activate=False)
    server.socket.bind((SERVER, 0))
    server.server_activate()
    server.hosts = []
    if scheme == "https":
        pem = rig.folder / "server.pem"
        make = "openssl req -x509 -nodes -subj /CN=test -newkey ed25519".split()
        subprocess.run([*make, "-keyout", pem, "-out", pem], check=True, capture_output=True)
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(pem)
        context.sni_callback = lambda _socket, name, _context: server.hosts.append(name)
        server.socket = context.wrap_socket(
            server.socket, server_side=True, do_handshake_on_connect=False
        )
    threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
    rig.cleanup.callback(server.server_close)
    rig.cleanup.callback(server.shutdown)
    return server.socket.getsockname()[1], server.hosts


@pytest.mark.parametrize("mss", [1460, 88])
@pytest.mark.parametrize("scheme", ["http", "https"])
def test_curl_reaches_only_the_hosts_that_are_allowed(rig, scheme, mss):
    start(rig, 3)
    subscriber = rig.network.subscriber
    subscriber.ip(f"route add {SERVER} dev sub0 mtu lock {mss + 40}")
    # Otherwise the segments would cross the link as one.
    subscriber.ip("link set sub0 gso_max_segs 1")
    port, seen = serve(rig, scheme)

    def curl(name):
        url = f"{scheme}://{name}:{port}/"
        options = f"-q -sk --noproxy * -m {PATIENCE} -d hello --resolve {name}:{port}:{SERVER}"
        return subscriber.start("curl", *options.split(), url, url, stdout=subprocess.PIPE)

    assert curl(f"{LABEL}.example").communicate()[0] == "hellohello"
    assert drops(rig, "content") == drops(rig, "no_connection") == 0
    arrived = rig.command("status")["uplink"]["forwarded"]
    assert max(len(rig.core.receive()) for _ in range(arrived)) <= 14 + 40 + mss

    for name in (f"{LABEL}.denied.example", f"{LABEL}.test"):
        before = drops(rig, "content")
        refused = curl(name)
        eventually(lambda: drops(rig, "content") > before)
        refused.kill()
        assert refused.communicate()[0] == ""
        # Its retransmissions must not be taken for the next name's refusal.
        subscriber.ip(f"rule add ipproto tcp dport {port} blackhole")
        assert set(seen) == {f"{LABEL}.example"}
        port, seen = serve(rig, scheme)
        assert curl(f"{LABEL}.example").communicate()[0] == "hellohello"


def exchange(connection, data):
    """Sends while it receives. Returns the digest of what came."""
    connection.settimeout(4 * PATIENCE)
    with ThreadPoolExecutor(1) as pool, connection.makefile("rb") as stream:
        received = pool.submit(stream.read)
        connection.sendall(data)
        connection.shutdown(socket.SHUT_WR)
        return hashlib.sha256(received.result()).digest()


@pytest.mark.parametrize("policed", [False, True], ids=["free", "policed"])
@pytest.mark.parametrize("mode", [2, 3])
def test_bulk_data_crosses_intact_each_way(rig, mode, policed):
    rate = 20_000_000
    bucket = gx(1016, gx(516, rate), gx(515, rate), itu(1012, itu(1014, 100_000)))
    start(rig, mode, *([bucket] if policed else []))
    family, host = (socket.AF_INET, SERVER) if mode == 2 else (socket.AF_INET6, SERVER6)
    listener = rig.network.server.socket(family)
    listener.settimeout(PATIENCE)
    listener.bind((host, 0))
    listener.listen()
    client = rig.network.subscriber.socket(family)
    client.settimeout(PATIENCE)
    client.connect(listener.getsockname())
    server = rig.cleanup.enter_context(listener.accept()[0])

    count = 16 if policed else 200
    chunks = b"".join(b"c350\r\n" + os.urandom(50_000) + b"\r\n" for _ in range(count))
    head = b"POST / HTTP/1.1\r\nHost: a.example\r\nTransfer-Encoding: chunked\r\n\r\n"
    upload, download = head + chunks + b"0\r\n\r\n", chunks[::-1]
    with ThreadPoolExecutor(1) as pool:
        uploaded = pool.submit(exchange, server, download)
        assert exchange(client, upload) == hashlib.sha256(download).digest()
        assert uploaded.result() == hashlib.sha256(upload).digest()
    assert drops(rig, "content") == drops(rig, "no_connection") == 0
    assert (drops(rig, "over_rate") > 0) == policed
    eventually(lambda: rig.command("firewall")["inspection_memory"] == 0)


def test_the_core_may_answer_udp_and_ping_but_not_begin_them(rig):
    start(rig, 2)
    near = rig.network.subscriber.socket(kind=socket.SOCK_DGRAM)
    far = rig.network.server.socket(kind=socket.SOCK_DGRAM)
    for end, address in ((near, SUBSCRIBER), (far, SERVER)):
        end.bind((address, 4000))
        end.settimeout(PATIENCE)
    far.sendto(b"unasked", near.getsockname())
    eventually(lambda: drops(rig, "no_connection") == 1)
    near.sendto(b"question", far.getsockname())
    assert far.recv(100) == b"question"
    far.sendto(b"answer", near.getsockname())
    assert near.recv(100) == b"answer"

    for address in (SERVER, SERVER6):
        rig.network.subscriber.run("ping", "-c1", "-s3000", f"-W{PATIENCE}", address)
    assert rig.network.server.start("ping", "-qc1", "-W0.2", SUBSCRIBER).wait() == 1
    eventually(lambda: drops(rig, "no_connection") == 2)
    assert rig.ctl("firewall")["connections"] == 3


def test_the_daemon_frees_idle_connections(rig):
    pdpe = rig.start(firewall={"connections": {"udp_timeout": "100ms"}})
    pdpe.push(PIR, "s", rule("all", "permit both ip from any to any", itu(1002, 2)))
    assert rig.up(udp()) == [udp()]
    eventually(lambda: rig.command("firewall")["connections"] == 0)
    assert rig.down(udp((R, 5000), (S, 4000))) == []


def rewrite(rig, without=None, **sections):
    path = rig.folder / "rwgate.yaml"
    settings = {**json.loads(path.read_text()), **sections}
    settings.pop(without, None)
    path.write_text(json.dumps(settings))


def denying(port):
    return {"rules": [f"deny in 17 from any to any {port}"]}


def test_a_reload_changes_the_static_rules_unless_the_file_is_bad(rig):
    rig.start(firewall=denying(1)).push(PIR, "s", rule("all", "permit both ip from any to any"))
    one, two = udp(destination=(R, 1)), udp(destination=(R, 2))
    assert rig.up(one, two) == [two]

    rewrite(rig, firewall=denying(2))
    assert rig.ctl("reload") == {"applied": ["firewall"], "needs_restart": []}
    assert rig.up(one, two) == [one]
    assert rig.ctl("firewall")["rules"] == [{"rule": denying(2)["rules"][0], "dropped": 1}]

    rewrite(rig, firewall=denying("nonsense"))
    refusal = rig.run_ctl("reload")
    assert refusal.returncode != 0 and "firewall.rules[0]" in refusal.stderr
    rig.process.send_signal(signal.SIGHUP)
    eventually(lambda: rig.log.count("the old configuration stays") == 2)
    assert rig.up(one, two) == [one]

    rewrite(rig, firewall=denying(1))
    rig.process.send_signal(signal.SIGHUP)
    eventually(lambda: rig.log.count("applied: firewall") == 2)
    assert rig.up(one, two) == [two]

    rewrite(rig, without="firewall")
    assert rig.ctl("reload")["applied"] == ["firewall"]
    assert rig.up(one, two) == [one, two]


def test_a_reload_names_the_sections_that_need_a_restart(rig):
    rig.start(qos={"yellow": "keep"}, limits={"rules": 1000})
    assert rig.ctl("reload") == {"applied": [], "needs_restart": []}
    rewrite(rig, without="qos", limits={"rules": 2000}, filters={}, firewall=denying(1))
    pending = ["filters", "limits", "qos"]
    assert rig.ctl("reload") == {"applied": ["firewall"], "needs_restart": pending}
    assert rig.ctl("reload") == {"applied": [], "needs_restart": pending}
    rewrite(rig, without="filters", qos={"yellow": "keep"}, limits={"rules": 1000})
    assert rig.ctl("reload") == {"applied": [], "needs_restart": []}
