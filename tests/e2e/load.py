"""Cheap signalling load, and stopping and starting the daemon under it."""

import json
import select
import signal
import subprocess

from diameter import PATIENCE, avp, gx, numbers
from lab.network import BIN

NAPT = {
    "access": {"addresses": "203.0.113.1", "ports": "20000-59999"},
    "core": {"addresses": "203.0.113.2", "ports": "20000-59999"},
}
METERED = gx(1007, 1) + avp(432, 7)
SYNCHRONIZATION_FLAG = 10
SESSION, ADDRESS = "session-########", "10.255.255.255"

stops = {"kill": signal.SIGKILL, "clean stop": signal.SIGTERM}


def session_of(number):
    return f"session-{number:08}"


def address_of(number):
    """Always as long as ADDRESS, and different for the first 3,000,000 numbers."""
    return f"10.{100 + number // 22500}.{100 + number // 150 % 150}.{100 + number % 150}"


def guaranteed(rate):
    return gx(1016, gx(1026, rate), gx(1025, rate))


def stamp(templates, serials):
    """Each request for each number, with SESSION and ADDRESS filled in and identifiers anew."""
    marks = SESSION.encode(), ADDRESS.encode()
    for number in serials:
        session, address = session_of(number).encode(), address_of(number).encode()
        for index, template in enumerate(templates):
            identifier = (1 << 31 | number * len(templates) + index).to_bytes(4, "big")
            body = template[20:].replace(marks[0], session).replace(marks[1], address)
            yield template[:12] + identifier * 2 + body


def pipeline(pdpe, requests, window=200):
    """Yields the answers, with up to two windows of requests on their way."""
    batch, waiting = [], 0
    for request in requests:
        batch.append(request)
        if len(batch) == window:
            pdpe.send(*batch)
            yield from (pdpe.next() for _ in range(waiting))
            batch, waiting = [], window
    pdpe.send(*batch)
    yield from (pdpe.next() for _ in range(waiting + len(batch)))


def results(pdpe, requests):
    return {answer.result for answer in pipeline(pdpe, requests)}


def stop(rig, how=signal.SIGKILL):
    rig.process.send_signal(how)
    assert rig.process.wait(10 * PATIENCE) == (0 if how == signal.SIGTERM else -how)
    # The old one may hold a connection that nobody has accepted.
    rig.listener.close()
    rig.listener = rig.listen()


def start_alone(rig, patience=PATIENCE, **sections):
    """Returns once the daemon tries to connect. Nobody answers until meet()."""
    rig.launch(**sections)
    assert select.select([rig.listener], [], [], patience)[0], "it did not start"


def meet(rig, *more):
    rig.pdpe = rig.accept().open(*more)
    return rig.pdpe


def state_id(pdpe):
    [value] = numbers(pdpe.cer.body, 278)
    return value


def start_with_flag(rig, flag):
    """Runs the daemon with the configuration that it last had."""
    command = BIN / "rwgated", "-c", rig.folder / "rwgate.yaml", flag
    with (rig.folder / "log").open("a") as log:
        rig.process = rig.network.gateway.start(*command, stdout=subprocess.DEVNULL, stderr=log)
    return rig.process


def listing(rig):
    """All sessions by id, each with its rules by name."""
    found, place = {}, {}
    while True:
        page = rig.command("sessions", **place)
        for session in page["sessions"]:
            found[session["id"]] = {**session, "rules": {r["name"]: r for r in session["rules"]}}
        if "cursor" not in page:
            return found
        place = {"cursor": page["cursor"]}


def holdings(rig):
    status = rig.command("status")
    return {key: status[key] for key in ("sessions", "rules", "port_pairs", "reserved_pools")}


def records(rig, name="usage.jsonl"):
    path = rig.folder / name
    return [json.loads(line) for line in path.read_text().split("\n")[:-1]] if path.exists() else []
