"""A rig whose gateway is the guest. It is set up by the commands of docs/install.md."""

import contextlib
import json
import re
import shlex
import shutil
import tempfile
from pathlib import Path

from guest.machine import HOST_ADDRESS, Machine, Nic, open_tap
from lab.network import SERVER_MAC, SUBSCRIBER_MAC, Namespace, Network
from rig import Rig, Tap, eventually

SOURCE = Path(__file__).resolve().parents[3]
CONFIG = "/etc/rwgate/rwgate.yaml"
PATIENCE = 90
_EXAMPLE_NICS = "0000:3b:00.0", "0000:3b:00.1"


def manual(page, containing):
    """The one block of shell commands on a page that has these words."""
    blocks = re.findall(r"(?s)```sh\n(.*?)```", (SOURCE / "docs" / page).read_text())
    [block] = [block for block in blocks if containing in block]
    return re.sub(r"\bsudo ", "", block)


class Hosts(Network):
    """The subscriber's and the server's namespaces. Their interfaces are taps."""

    def __init__(self, cleanup):
        self._cleanup = cleanup
        self.subscriber, self.server = Namespace(cleanup), Namespace(cleanup)

    def cable(self, name, model, is_access, queues=1, **more):
        host, interface, mac = (
            (self.subscriber, "sub0", SUBSCRIBER_MAC)
            if is_access
            else (self.server, "net0", SERVER_MAC)
        )
        nic = Nic(name, model, *open_tap(self._cleanup, host, interface, queues), **more)
        host.ip(f"link set {interface} address {mac}")
        return nic

    def two_nics(self, model, **more):
        return [self.cable("access", model, True, **more), self.cable("core", model, False, **more)]


class Gateway(Rig):
    patience = PATIENCE

    def __init__(self, machine, network):
        self.machine, self.network = machine, network
        self.network.gateway = machine.management
        self.cleanup = None
        self.checked = ""

    @classmethod
    @contextlib.contextmanager
    def boot(cls, package, make_nics, **board):
        with contextlib.ExitStack() as cleanup:
            folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="rwgate-")))
            (folder / "test").mkdir()
            shutil.copy(package, folder / "test")
            network = Hosts(cleanup)
            try:
                machine = Machine(cleanup, folder, make_nics(network), **board)
            except AssertionError:
                print((folder / "console.log").read_text(errors="replace")[-3000:])
                raise
            # Not apt-get, which would take minutes here to find that all else is installed.
            machine.run("dpkg --no-triggers --install /test/rwgate_*.deb")
            yield cls(machine, network)

    @contextlib.contextmanager
    def for_one_test(self):
        """Afterwards the daemon is stopped and has no sessions, and the hosts are silent."""
        with contextlib.ExitStack() as self.cleanup:
            self.access = Tap(self.network.subscriber, "sub0")
            self.core = Tap(self.network.server, "net0")
            self.listener = self.listen(HOST_ADDRESS)
            self.listener.settimeout(PATIENCE)
            try:
                yield self
            finally:
                stop = "systemctl stop rwgate; systemctl show --value -p Result rwgate"
                result = self.machine.run(stop).strip()
                print(self.log[-4000:])
            for end in self.access, self.core:
                end.socket.close()
        self.machine.run("rm -rf /var/lib/rwgate/*; systemctl reset-failed")
        self.machine.run(f"! grep -q routed {CONFIG} || rwgated --config {CONFIG} --clean-up")
        self.network.subscriber.ip("address flush dev sub0")
        self.network.server.ip("address flush dev net0")
        assert result == "success"

    def address(self, name):
        return self.machine.nics[name].address

    def follow(self, page, containing, *nics):
        """Runs a block of the manual, with our NICs in place of the example's."""
        script = manual(page, containing)
        for example, name in zip(_EXAMPLE_NICS, nics or ("access", "core")):
            script = script.replace(example, self.address(name))
        return self.machine.run(script)

    def pci_ports(self, **each):
        return {name: {"pci": self.address(name), **each} for name in ("access", "core")}

    def configure(self, dataplane=None, **sections):
        node = {"identity": "pepe.example.net", "realm": "example.net", "reconnect": "1s"}
        settings = {
            "diameter": {**node, "peers": [self.peer(self.listener)]},
            # The two emulated cores are needed for more than polling.
            "dataplane": {"busy_poll": False, **(dataplane or {})},
            "limits": {"sessions": 100, "rules": 100, "bindings": 100, "filter_entries": 1000},
            "ports": sections.pop("ports", None) or self.pci_ports(),
            **sections,
        }
        self.machine.run(f"echo {shlex.quote(json.dumps(settings))} > {CONFIG}")

    def check(self):
        """The problems that `rwgated --check --strict` finds. All it said is then in `checked`."""
        status, output = self.machine.attempt(f"rwgated --check --strict --config {CONFIG}")
        problems = re.findall(r"(?m)^problem +(.*)", output)
        assert status == (69 if problems else 0), output
        self.checked = output
        return problems

    def failed_start(self):
        return self.machine.attempt(f"timeout 120 rwgated --config {CONFIG}")

    def assert_left_alone_by_check(self):
        assert self.check() == []
        assert self.checked.count("were not tried: it is in use") == 2, self.checked

    def launch(self, **sections):
        self.configure(**sections)
        self.machine.run("systemctl start rwgate || { journalctl -u rwgate -o cat; false; }")

    def start(self, **sections):
        pdpe = super().start(**sections)
        self.wait_for_links()
        return pdpe

    def wait_for_links(self):
        self.eventually(lambda: [port["link_up"] for port in self.ports()] == [True, True])

    def eventually(self, probe):
        return eventually(probe, PATIENCE, pause=0.1)

    def command(self, name, **fields):
        return self.machine.ask({"command": name, **fields})

    def ctl(self, *arguments):
        return json.loads(self.machine.run(shlex.join(["rwgatectl", *arguments, "--json"])))

    def ports(self):
        return self.command("ports").get("ports", [])

    def counters(self, direction="uplink"):
        """Of the first rule."""
        return self.command("sessions")["sessions"][0]["rules"][0][direction]

    @property
    def log(self):
        return self.machine.run("journalctl --unit rwgate --output cat")
