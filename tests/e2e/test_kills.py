"""kill -9 at random moments under pipelined signalling, against a model of what was decided.

RWGATE_KILLS is the number of kills, and RWGATE_SEED chooses the decisions and the moments.
"""

import collections
import contextlib
import itertools
import os
import random
import re
import socket
import threading
import time
from typing import NamedTuple

import reserving
from bindings import binding, outputs
from diameter import ASR, DISABLED, ENABLED, PATIENCE, PIR, RAR, gx, removal, rule
from lab.traffic import parse_end
from load import METERED, NAPT, address_of, guaranteed, holdings, listing, meet, records
from load import session_of, start_alone, state_id, stop
from reserving import AAR, STR, both_ways, component, subscriber, without_component
from rig import R, udp

KILLS = int(os.environ.get("RWGATE_KILLS", 3))
SEED = int(os.environ.get("RWGATE_SEED", 1))
DECISIONS_PER_ROUND, MOST_SESSIONS, SAMPLE = 800, 150, 60
RATE = 1_000_000
# A session's number chooses its application. Rd binds, Rx only enforces, and Rt only books.
APPLICATIONS = ("rw", "rd", "rw", "rx", "rw", "rt")
SUPPORT = reserving.support(*dict.fromkeys(APPLICATIONS))


class Rule(NamedTuple):
    port: int
    is_open: bool
    is_bound: bool


class Decision(NamedTuple):
    session: int
    request: bytes
    after: dict | None  # The session's rules, or None once it has ended.
    binds: str | None


def application_of(session):
    return APPLICATIONS[session % len(APPLICATIONS)]


class Model:
    def __init__(self, chance):
        self.chance = chance
        self.sessions = {}
        self.opened = set()
        self.public = {}  # By session and rule, each output that the gateway has told of.
        self.serials = itertools.count(1)
        self.ports = itertools.cycle(range(1024, 65536))

    def define(self, session, name, rules, is_bound=False):
        new = rules[name] = Rule(next(self.ports), self.chance.random() < 0.7, is_bound)
        address = address_of(session)
        return rule(
            name,
            f"permit both 17 from {address} {new.port} to {R} 5000",
            gx(511, ENABLED if new.is_open else DISABLED),
            guaranteed(RATE),
            METERED if name == "first" else b"",
            binding((address, new.port)) if is_bound else b"",
        )

    def define_component(self, session, number, rules, is_bound=False):
        is_enabled, port = self.chance.random() < 0.7, next(self.ports)
        only_books = application_of(session) == "rt"  # Where a commit cannot be taken back.
        rules[f"m{number}.f1"] = Rule(port, is_enabled and not only_books, is_bound)
        flow = f"permit in 17 from {address_of(session)} {port} to {R} 5000"
        status = ENABLED if is_enabled or only_books else DISABLED
        bound = binding((address_of(session), port)) if is_bound else b""
        return component(number, RATE, flow, status=status) + bound

    def reserve(self, pdpe, sessions, session, serial):
        """The AAR that opens or amends a session."""
        application, binds = application_of(session), None
        rules = sessions[session] = dict(sessions.get(session, {}))
        if not rules:
            parts = [self.define_component(session, number, rules) for number in (1, 2, 3)]
            parts.append(subscriber(address_of(session)))
        elif application == "rd" and self.chance.random() < 0.4:
            # Source NAPT is for an AAR with one component.
            parts = [self.define_component(session, 3 + serial, rules, is_bound=True)]
            binds = f"m{3 + serial}.f1"
        else:
            parts = [self.define_component(session, number, rules) for number in (1, 3 + serial)]
        if len(rules) > 3 and not binds:
            name = self.chance.choice(list(rules)[1:-1])
            del rules[name]
            parts.append(without_component(int(name[1:-3])))
        request = reserving.request(pdpe, application, AAR, session_of(session), *parts)
        return Decision(session, request, rules, binds)

    def decide(self, pdpe, sessions):
        """Changes `sessions`. Nearly every decision touches several rules."""
        serial, draw = next(self.serials), self.chance.random()
        if not sessions or (draw < 0.3 and len(sessions) < MOST_SESSIONS):
            if application_of(serial) != "rw":
                return self.reserve(pdpe, sessions, serial, serial)
            rules = sessions[serial] = {}
            parts = [self.define(serial, name, rules) for name in ("first", "second", "third")]
            return Decision(serial, pdpe.request(PIR, session_of(serial), *parts), rules, None)

        session = self.chance.choice(list(sessions))
        application = application_of(session)
        if draw > 0.8:
            del sessions[session]
            if application == "rw":
                command = self.chance.choice((ASR, PIR))
                request = pdpe.request(command, session_of(session), kind=3, number=serial)
            else:
                request = reserving.request(pdpe, application, STR, session_of(session))
            return Decision(session, request, None, None)
        if application != "rw":
            return self.reserve(pdpe, sessions, session, serial)

        rules = sessions[session] = dict(sessions[session])
        parts, binds = [self.define(session, "first", rules)], None
        others = sorted(rules.keys() - {"first"})
        if others and self.chance.random() < 0.6:
            name = self.chance.choice(others)
            del rules[name]
            parts.append(removal(name))
        if not parts[1:] or self.chance.random() < 0.4:
            name = f"rule {serial}"
            binds = name if self.chance.random() < 0.5 else None
            parts.append(self.define(session, name, rules, is_bound=bool(binds)))
        command = self.chance.choice((RAR, PIR))
        request = pdpe.request(command, session_of(session), *parts, kind=2, number=serial)
        return Decision(session, request, rules, binds)

    def acknowledge(self, decision, answer):
        assert (answer.octets[12:20], answer.result) == (decision.request[12:20], 2001)
        self.opened.add(decision.session)
        self.sessions[decision.session] = decision.after
        if decision.after is None:
            del self.sessions[decision.session]
        if decision.binds:
            [self.public[decision.session, decision.binds]] = outputs(answer)

    def settle(self, shown, in_doubt):
        """Checks what came back, and takes it as the truth. Returns whether it was ahead."""
        found = {}
        for name, entry in shown.items():
            session = int(name.rpartition("-")[2])
            assert entry["application"] == application_of(session)
            found[session] = {}
            for key, each in entry["rules"].items():
                [flow] = each["flows"]
                port = int(re.search(r" (\d+) to ", flow)[1])
                is_open = each["uplink"]["gate"] == "open"
                found[session][key] = Rule(port, is_open, bool(each["bindings"]))
                for bound in each["bindings"]:
                    output = parse_end(bound["output"])
                    assert self.public.setdefault((session, key), output) == output

        possible = collections.defaultdict(list)
        for decision in in_doubt:
            possible[decision.session].append(decision.after)
        for session in found.keys() | self.sessions.keys():
            assert found.get(session) in [self.sessions.get(session), *possible[session]], session
        was_ahead, self.sessions = found != self.sessions, found
        self.opened |= found.keys()
        return was_ahead


def kill_under_load(rig, decisions, chance):
    """Returns the answers that left the daemon."""
    pdpe = rig.pdpe

    def feed():
        with contextlib.suppress(OSError):
            pdpe.send(*(decision.request for decision in decisions))

    feeder = threading.Thread(target=feed)
    feeder.start()
    answers = [pdpe.next() for _ in range(chance.randrange(len(decisions) * 3 // 4))]
    time.sleep(chance.random() * 0.005)
    stop(rig)
    feeder.join()
    assert pdpe.closed.wait(PATIENCE)
    pdpe.close()
    answers += [pdpe.next() for _ in range(pdpe.inbox["answer"].qsize())]
    return [a for a in answers if len(a.octets) == int.from_bytes(a.octets[1:4], "big")]


def check_holdings(rig, model):
    rules = [(s, name, r) for s, rules in model.sessions.items() for name, r in rules.items()]
    public = [model.public[session, name] for session, name, each in rules if each.is_bound]
    assert len(set(public)) == len(public)
    held = holdings(rig)
    pairs = {(address, port // 2) for address, port in public}  # RTCP shares that of its RTP.
    assert (held["rules"], held["port_pairs"]) == (len(rules), len(pairs))
    assert reserving.pool(rig)["booked"] == RATE * len(rules)

    # A session's first rule lasts as long as the session.
    ended = (r for r in records(rig) if r["type"] == "final")
    finals = collections.Counter(r["session"] for r in ended if r["rules"][0] in ("first", "m1.f1"))
    assert set(finals.values()) <= {1}
    assert finals.keys() >= set(map(session_of, model.opened - model.sessions.keys()))
    assert finals.keys().isdisjoint(map(session_of, model.sessions))


def check_packets(rig, model, decisions):
    """Tries flows that were decided on at some time, whether or not they are in force now."""
    flows = {(d.session, each.port) for d in decisions for each in (d.after or {}).values()}
    passing = {
        (session, each.port): model.public.get((session, name), (address_of(session), each.port))
        for session, rules in model.sessions.items()
        for name, each in rules.items()
        if each.is_open
    }
    sample = []
    for group in (sorted(passing), sorted(flows - passing.keys())):
        sample += model.chance.sample(group, min(SAMPLE, len(group)))
    passed = rig.up(*(udp((address_of(session), port)) for session, port in sample))
    sources = [(socket.inet_ntoa(f[26:30]), int.from_bytes(f[34:36], "big")) for f in passed]
    assert sources == [passing[flow] for flow in sample if flow in passing]


def test_what_was_acknowledged_is_in_force_and_the_rest_is_whole_or_absent(rig):
    def settings():
        return {
            "diameter": {"peers": [reserving.client_entry(rig, *dict.fromkeys(APPLICATIONS))]},
            "napt": NAPT,
            "admission": {"ports": {"access": both_ways("100Gbit")}},
            "usage": {"default_method": "volume"},
            "log_level": "warning",
        }

    chance = random.Random(SEED)
    model = Model(chance)
    start_alone(rig, **settings())
    first_id = state_id(meet(rig, SUPPORT))
    acknowledged = doubted = ahead = 0
    for _ in range(KILLS):
        planned = dict(model.sessions)
        decisions = [model.decide(rig.pdpe, planned) for _ in range(DECISIONS_PER_ROUND)]
        answers = kill_under_load(rig, decisions, chance)
        for decision, answer in zip(decisions, answers):
            model.acknowledge(decision, answer)
        if chance.random() < 0.25:  # And once more while it starts.
            rig.launch(**settings())
            time.sleep(chance.random() * 0.2)
            stop(rig)

        start_alone(rig, **settings())
        ahead += model.settle(listing(rig), decisions[len(answers) :])
        check_holdings(rig, model)
        check_packets(rig, model, decisions)
        assert state_id(meet(rig, SUPPORT)) == first_id
        acknowledged += len(answers)
        doubted += len(decisions) - len(answers)
    assert acknowledged > 0
    print(
        f"{KILLS} kills: {acknowledged} decisions acknowledged and {doubted} not; "
        f"{ahead} kills fell between a commit and its answers"
    )
