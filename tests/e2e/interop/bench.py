"""A Rig whose PD-PEs run on Erlang."""

import subprocess

from interop.peer import PDPE, PORT, ErlangPdpe
from interop.reserver import ErlangReserver
from rig import eventually


class Bench:
    def __init__(self, rig, beams):
        self.rig, self.beams = rig, beams
        self.pdpes = []

    def pdpe(self, identity=PDPE):
        self.pdpes.append(ErlangPdpe(self.rig.network.gateway.start, self.beams, identity))
        return self.pdpes[-1]

    def reserver(self, application, identity=PDPE):
        start = self.rig.network.gateway.start
        self.pdpes.append(ErlangReserver(start, self.beams, application, identity))
        return self.pdpes[-1]

    def start_with(self, *peers, **sections):
        """The gateway connects to each of these reservers."""
        entries = [peer.listen(port=PORT + index) for index, peer in enumerate(peers)]
        self.rig.launch(diameter={"peers": entries}, **sections)
        self.await_open(*peers)

    def start(self, **sections):
        """The usual arrangement: the gateway connects to one PD-PE."""
        pdpe = self.pdpe()
        self.rig.launch(diameter={"peers": [pdpe.listen()]}, **sections)
        self.await_open(pdpe)
        return pdpe

    def open_peers(self):
        peers = self.rig.command("status")["peers"]
        return {peer["identity"] for peer in peers if peer["open"]}

    def await_open(self, *pdpes):
        for pdpe in pdpes:
            pdpe.wait("up")
        self.await_peers(*(pdpe.identity for pdpe in pdpes))

    def await_peers(self, *identities):
        eventually(lambda: self.rig.control.exists() and self.open_peers() >= set(identities))

    def await_listener(self, port):
        command = ("ss", "-Hltn", f"sport = {port}")
        start = self.rig.network.gateway.start
        eventually(lambda: start(*command, stdout=subprocess.PIPE).communicate()[0])

    def await_rules(self, count):
        """Nothing tells a PD-PE when its CCA has taken effect."""
        eventually(lambda: self.rig.command("status")["rules"] == count)

    def session(self, *arguments):
        return self.rig.ctl("session", *arguments)
