"""open5gs's PCRF and rwgated, both set up from examples/open5gs, with DHCP, iperf3 and Kamailio."""

import json
import os
import re
import shutil
import signal
import socket
import statistics
import subprocess
from pathlib import Path
from unittest import mock

from lab import telephony
from lab.network import BIN, SERVER, SUBSCRIBER
from lab.telephony import GATEWAY_RX, PROXY_RX
from rig import eventually

EXAMPLES = Path("examples", "open5gs")
SOURCE = Path(__file__).resolve().parents[3]
PATIENCE = 30
PAYLOAD = 1200

# The call demo's Kamailio knows its Rx server by this name, so the PCRF takes it.
_IDENTITY = "pepe.example.net"
_RX = f"""
ListenOn = "{GATEWAY_RX}";
ConnectPeer = "pcscf.example.net" {{ ConnectTo = "{PROXY_RX}"; Port = 3871; No_TLS; }};
"""
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_ON_LEASE = '#!/bin/sh\n[ "$1" != bound ] || ip address add "$ip/24" dev "$interface"\n'


def find_pcrfd():
    """None if there is none. A path that was given must be right."""
    if given := os.environ.get("RWGATE_OPEN5GS_PCRFD"):
        assert shutil.which(given), f"RWGATE_OPEN5GS_PCRFD names no program: {given}"
        return os.path.abspath(shutil.which(given))
    return shutil.which("open5gs-pcrfd")


def soon(probe):
    return eventually(probe, PATIENCE, pause=0.05)


def _replace(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


class Site:
    """The PCRF runs in the gateway's namespace, and every server in that of the core side."""

    def __init__(self, rig, pcrfd):
        self.rig, self.network, self.folder, self._pcrfd = rig, rig.network, rig.folder, pcrfd
        # Nobody reads the taps, which would only copy every frame.
        rig.access.socket.close()
        rig.core.socket.close()
        telephony.add_addresses(self.network)
        self.network.subscriber.ip("address flush dev sub0")

        shutil.copytree(SOURCE / EXAMPLES, self.folder / EXAMPLES)
        self.edit("rwgate.yaml", "/var/lib/rwgate-open5gs", str(self.folder))
        self.edit("rwgate.yaml", "/run/rwgate/control.sock", str(rig.control))
        self.edit("rwgate.yaml", "pcrf.example.net", _IDENTITY)
        self.edit("pcrf.conf", "pcrf.example.net", _IDENTITY)
        self.edit("pcrf.conf", "NoRelay;", "NoRelay;" + _RX)
        # It then logs each request, and the result of each RAR.
        self.edit("pcrf.yaml", "level: info", "level: debug")

    def edit(self, name, old, new):
        _replace(self.folder / EXAMPLES / name, old, new)

    def _start(self, host, name, *command):
        with (self.folder / f"{name}.log").open("a") as log:
            return host.start(*command, cwd=self.folder, stdout=log, stderr=log)

    def log(self, name):
        return _COLOUR.sub("", (self.folder / f"{name}.log").read_text(errors="replace"))

    def start_pcrf(self):
        gateway = self.network.gateway
        self.pcrf = self._start(gateway, "pcrf", self._pcrfd, "-c", EXAMPLES / "pcrf.yaml")
        soon(lambda: gateway.run("ss", "-Hltn", "sport = 3868"))

    def start_gateway(self):
        command = BIN / "rwgated", "--config", EXAMPLES / "rwgate.yaml"
        self.gateway = self._start(self.network.gateway, "rwgated", *command)
        soon(self._is_listening)

    def _is_listening(self):
        with socket.socket(socket.AF_UNIX) as probe:
            return probe.connect_ex(str(self.rig.control)) == 0

    def is_connected(self):
        return self.rig.command("status")["peers"][0]["open"]

    def start(self):
        self.start_pcrf()
        self.start_gateway()
        soon(self.is_connected)
        return self

    def start_kamailio(self):
        # Its CER often lacks Host-IP-Address, which the PCRF refuses. So it must soon try again.
        # The copy lies in the checkout, where Kamailio's own /tmp cannot hide the way to it.
        files = shutil.copytree(telephony.FILES, BIN.parent / "open5gs-sip", dirs_exist_ok=True)
        _replace(files / "diameter.xml", 'Tc="10"', 'Tc="1"')
        with mock.patch.object(telephony, "FILES", files):
            telephony.start_kamailio(self.network.server, self.folder)
        soon(lambda: "CONNECTED TO 'pcscf.example.net'" in self.log("pcrf"))

    def lease(self):
        """Returns the session that the lease starts."""
        self._start(
            self.network.server,
            "dnsmasq",
            *"dnsmasq --no-daemon --conf-file=/dev/null --port=0 --no-ping --leasefile-ro".split(),
            *("--interface=net0", f"--dhcp-range={SUBSCRIBER},{SUBSCRIBER},1h"),
        )
        soon(lambda: "IP range" in self.log("dnsmasq"))
        script = self.folder / "on-lease"
        script.write_text(_ON_LEASE)
        script.chmod(0o755)
        command = "busybox udhcpc -f -i sub0 -t 15 -T 1 -n -s".split()
        self._client = self._start(self.network.subscriber, "udhcpc", *command, script)
        soon(lambda: SUBSCRIBER in self.network.subscriber.run("ip", "address"))
        soon(self.rules)
        return self.session()

    def release(self):
        self._client.send_signal(signal.SIGUSR2)

    def sessions(self):
        return self.rig.ctl("sessions")

    def session(self):
        [only] = self.sessions()
        return only

    def rules(self):
        return {rule["name"]: rule for each in self.sessions() for rule in each["rules"]}

    def ccrs(self):
        """The type of each CCR that reached the PCRF."""
        return [int(kind) for kind in re.findall(r"CC-Request-Type\[(\d)\]", self.log("pcrf"))]

    def raas(self):
        """The result of each RAA that reached the PCRF."""
        codes = re.findall(r"Result Code: (\d+) \(\S*pcrf-gx-path", self.log("pcrf"))
        return [int(code) for code in codes]

    def reaches(self, server=SERVER, seconds=PATIENCE):
        command = "ping", "-c", "1", "-i", "0.2", "-w", str(seconds), server
        ping = self.network.subscriber.start(*command, stdout=subprocess.DEVNULL)
        return ping.wait() == 0

    def _iperf3(self, direction, *options, server=SERVER, port=5201):
        """The payload's bit/s at the receiver, in each of five seconds."""
        common, pipe = ("iperf3", "--json", "--port", str(port)), {"stdout": subprocess.PIPE}
        far = self.network.server.start(*common, "--server", "--one-off", "--bind", server, **pipe)
        soon(lambda: self.network.server.run("ss", "-Hltn", f"sport = {port}"))
        if direction == "downlink":
            options += ("--reverse",)
        near = self.network.subscriber.start(*common, "-c", server, "-t", "5", *options, **pipe)
        reports = [json.loads(end.communicate(timeout=60)[0]) for end in (near, far)]
        assert [report["error"] for report in reports if "error" in report] == []
        seconds = reports[direction == "uplink"]["intervals"][:5]
        return [second["sum"]["bits_per_second"] for second in seconds]

    def tcp_rate(self, direction):
        """In bit/s of payload, for one stream."""
        return statistics.mean(self._iperf3(direction))

    def udp_rate(self, direction, offered, server=SERVER, port=5201):
        """In bit/s of whole IP packets, as the gateway counts."""
        options = "--udp", "--bitrate", str(offered), "--length", str(PAYLOAD), "--window", "1M"
        headers = 48 if ":" in server else 28
        # The median leaves out the first burst, and a stall of the machine.
        rate = statistics.median(self._iperf3(direction, *options, server=server, port=port))
        return rate * (PAYLOAD + headers) / PAYLOAD
