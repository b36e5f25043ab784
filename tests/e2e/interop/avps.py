"""Pieces of Rw messages, in the form that peer.py takes and gives."""

import ipaddress

from rig import CALL

INITIAL, UPDATE, TERMINATION = 1, 2, 3
ENABLED, DISABLED, REMOVED = 2, 3, 4
ACTIVE, INACTIVE, TEMPORARY_INACTIVE = 0, 1, 2
QOS_CHANGE, RAT_CHANGE, LOSS_OF_BEARER, RECOVERY_OF_BEARER, SYNCHRONIZATION = 1, 2, 5, 6, 10

STATELESS = {"Auth-Session-State": 1}
BUCKETS = {
    "Maximum-Burst-Size": 60000,
    "Committed-Data-Rate": 500000,
    "Committed-Burst-Size": 30000,
    "Excess-Burst-Size": 20000,
}
FULL_QOS = {
    "QoS-Class-Identifier": 2,
    "Max-Requested-Bandwidth-UL": 8000000,
    "Max-Requested-Bandwidth-DL": 9000000,
    "Guaranteed-Bitrate-UL": 1000000,
    "Guaranteed-Bitrate-DL": 2000000,
    "Traffic-Descriptor-UL": BUCKETS,
    "Traffic-Descriptor-DL": BUCKETS,
    "Reservation-Priority": 3,
    "ToS-Traffic-Class": "\xb8\xfc",
}


def packed(address):
    return ipaddress.ip_address(address).packed.decode("latin-1")


def rule(name, flow=None, more=None):
    flows = {"Flow-Description": [flow]} if flow else {}
    return {"Charging-Rule-Name": name} | flows | (more or {})


def install(*rules):
    return {"Charging-Rule-Install": [{"Charging-Rule-Definition": list(rules)}]}


def call(more=None):
    """Installs the rule that rig.udp() matches."""
    return install(rule("call", CALL, more))


def gate(status):
    return install(rule("call", more={"Flow-Status": status}))


def remove(name):
    return {"Charging-Rule-Remove": [{"Charging-Rule-Name": [name]}]}


def step(kind, number):
    return {"PI-Request-Type": kind, "PI-Request-Number": number}


def triggers(*events):
    return {"Event-Trigger": list(events)}


def grant(*parts):
    """A policy that gives these to an initial CCR, and plain success to the others."""
    avps = {key: value for part in parts for key, value in part.items()}
    return lambda ccr: avps if ccr["CC-Request-Type"] == INITIAL else {}


def place(ccr):
    return ccr["CC-Request-Type"], ccr["CC-Request-Number"]


def reports(message):
    """The status and failure code of each rule or group."""
    return {
        name: (report["PCC-Rule-Status"], report.get("Rule-Failure-Code"))
        for report in message.get("Charging-Rule-Report", [])
        for name in report.get("Charging-Rule-Name", []) + report.get("Charging-Rule-Base-Name", [])
    }
