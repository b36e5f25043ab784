"""An Erlang PCRF with a gateway behind it, and pieces of Gx messages."""

import signal
import time

from diameter import GX, GX_APPLICATION
from interop.avps import INITIAL, TERMINATION, UPDATE
from interop.bench import Bench
from interop.peer import ErlangPdpe
from load import listing, stop
from rig import S, eventually

PCRF = "pcrf.example.net"
DOWNLINK, UPLINK, BOTH_WAYS = 1, 2, 3
SESSION_LEVEL, RULE_LEVEL = 0, 1
E164, IMSI, SIP_URI, NAI, PRIVATE = range(5)
IP_CAN_CHANGE, NO_EVENT_TRIGGERS, REVALIDATION_TIMEOUT, ADDRESS_ALLOCATED = 7, 14, 17, 18
RESOURCES_ALLOCATED, USAGE_REPORT = 22, 33
LOGOUT, ADMINISTRATIVE = 1, 4
RULE_EVENT = GX, 5142

_BEST_EFFORT = {"QoS-Class-Identifier": 9, "Allocation-Retention-Priority": {"Priority-Level": 8}}
DEFAULT_BEARER = {"Default-EPS-Bearer-QoS": _BEST_EFFORT}


class ErlangPcrf(ErlangPdpe):
    dictionary = "gx"
    # Else OTP ignores a peer that comes back, until it has answered three watchdogs.
    listener_options = "[{watchdog_config,[{okay,0}]}]"

    def __init__(self, start, beams, state_id=1):
        self.state_id = state_id
        self.service_options = f"[{{'Origin-State-Id',{state_id}}}]"
        super().__init__(start, beams, PCRF)

    def listen(self, *arguments, **options):
        return super().listen(*arguments, **options) | {"applications": ["gx"]}

    def _common(self):
        own = {"Auth-Application-Id": GX_APPLICATION, "Origin-State-Id": self.state_id}
        return super()._common() | own


class GxBench(Bench):
    """Serves one test after another. Each leaves it to `reset`."""

    def __init__(self, rig, beams, **settings):
        super().__init__(rig, beams)
        self.settings = settings
        self._start_pcrf(answers())
        self._start_gateway()

    def _start_pcrf(self, decide):
        self.pcrf = ErlangPcrf(self.rig.network.gateway.start, self.beams, len(self.pdpes) + 1)
        self.pdpes.append(self.pcrf)
        self.pcrf.decide = decide
        self.peer = self.pcrf.listen()

    def _start_gateway(self, **changes):
        self.changes = changes
        self.rig.launch(diameter={"peers": [self.peer]}, **self.settings | changes)
        self.await_open(self.pcrf)

    def restart_gateway(self, how=signal.SIGTERM, **changes):
        stop(self.rig, how)
        self.pcrf.wait("down")
        self._start_gateway(**changes)

    def restart_pcrf(self, decide):
        self.pcrf.kill()
        self._start_pcrf(decide)
        self.await_open(self.pcrf)

    def settle(self):
        """Waits until the answer to every CCR has taken effect."""
        eventually(lambda: self.rig.command("status")["ccrs"]["waiting"] == 0)

    def attach(self, *parts, address=S, **details):
        """Returns the Session-Id. The PCRF grants these parts, and nothing to later CCRs."""
        self.pcrf.decide = answers(initial=merged(*parts))
        assert self.rig.command("attach", address=address, **details)["outcome"] == "granted"
        self.initial = self.pcrf.ccr()
        assert self.initial["CC-Request-Type"] == INITIAL
        return self.initial["Session-Id"]

    def update(self):
        """The next CCR, which must be an update, once its answer has taken effect."""
        ccr = self.pcrf.ccr()
        assert ccr["CC-Request-Type"] == UPDATE, ccr
        self.settle()
        return ccr

    def detach(self, address=S):
        """The next CCR, which must be the terminating one."""
        assert self.rig.command("detach", address=address)["outcome"] == "ended"
        ccr = self.pcrf.ccr()
        assert (ccr["CC-Request-Type"], ccr["Termination-Cause"]) == (TERMINATION, LOGOUT), ccr
        return ccr

    def reset(self):
        """Ends all sessions, and returns what any PCRF has objected to since the last time."""
        self.pcrf.decide = answers()
        if self.changes or self.rig.process.poll() is not None:
            self.restart_gateway(signal.SIGKILL)
        for session in listing(self.rig):
            self.rig.command("release", id=session)
        self.settle()
        # Its answer is behind every CCR in the PCRF's output.
        assert self.pcrf.ask("RAR", "unknown").result == 5002
        self.pcrf.events.pop("request", None)
        faults = [fault for pcrf in self.pdpes for fault in pcrf.faults()]
        for pcrf in self.pdpes:
            pcrf.wire.clear()
        return faults


def merged(*parts):
    """Unlike `|`, it joins the lists of an AVP that is in several parts."""
    avps = {}
    for name, value in (item for part in parts for item in part.items()):
        avps[name] = avps.get(name, []) + value if isinstance(value, list) else value
    return avps


def answers(initial={}, update={}):
    """A policy with the same answer to each CCR of a kind."""
    return lambda ccr: {INITIAL: initial, UPDATE: update, TERMINATION: {}}[ccr["CC-Request-Type"]]


def flow(description, direction=None, more=None):
    told = {} if direction is None else {"Flow-Direction": direction}
    return {"Flow-Description": description} | told | (more or {})


def to_port(port, more=None):
    """UDP between the subscriber and this port of anyone's."""
    return flow(f"permit out 17 from any {port} to assigned", BOTH_WAYS, more)


def rule(name, *parts):
    """A Charging-Rule-Definition. Each part is a Flow-Information, or more of the rule's AVPs."""
    listed = ({"Flow-Information": [p]} if "Flow-Description" in p else p for p in parts)
    return merged({"Charging-Rule-Name": name}, *listed)


def install(*rules, names=(), groups=(), more=None):
    contents = {
        "Charging-Rule-Definition": list(rules),
        "Charging-Rule-Name": list(names),
        "Charging-Rule-Base-Name": list(groups),
    }
    return {"Charging-Rule-Install": [contents | (more or {})]}


def rates(maximum, guaranteed=None):
    qos = {f"Max-Requested-Bandwidth-{way}": maximum for way in ("UL", "DL")}
    if guaranteed:
        qos |= {f"Guaranteed-Bitrate-{way}": guaranteed for way in ("UL", "DL")}
    return {"QoS-Information": qos | {"QoS-Class-Identifier": 1 if guaranteed else 9}}


def ambr(uplink, downlink):
    qos = {"APN-Aggregate-Max-Bitrate-UL": uplink, "APN-Aggregate-Max-Bitrate-DL": downlink}
    return {"QoS-Information": [qos]}


def at(second):
    """A Time."""
    fields = time.gmtime(second)
    return fields[:3], fields[3:6]


def period(activation=None, deactivation=None):
    times = {"Rule-Activation-Time": activation, "Rule-Deactivation-Time": deactivation}
    return {name: at(second) for name, second in times.items() if second}


def monitoring(key, avps):
    return {"Usage-Monitoring-Information": [{"Monitoring-Key": key} | avps]}


def quota(key, level=SESSION_LEVEL, total=None, uplink=None, downlink=None):
    units = {"CC-Total-Octets": total, "CC-Input-Octets": uplink, "CC-Output-Octets": downlink}
    granted = {name: octets for name, octets in units.items() if octets}
    return monitoring(key, {"Granted-Service-Unit": granted, "Usage-Monitoring-Level": level})


def usage(ccr):
    """The uplink and downlink octets of each key."""
    found = {}
    for report in ccr.get("Usage-Monitoring-Information", []):
        key, used = report["Monitoring-Key"], report["Used-Service-Unit"]
        assert key not in found
        found[key] = used["CC-Input-Octets"], used["CC-Output-Octets"]
        assert used["CC-Total-Octets"] == sum(found[key])
    return found


def names(ccr):
    """The Subscription-Ids, in order."""
    listed = ccr.get("Subscription-Id", [])
    return [(entry["Subscription-Id-Type"], entry["Subscription-Id-Data"]) for entry in listed]
