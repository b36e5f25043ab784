"""Drives the PD-PE in erlang/. AVPs are dicts by name; octet strings are Latin-1 text."""

import ipaddress
import json
import queue
import subprocess
import threading
from pathlib import Path

from diameter import RW

GATEWAY, PDPE, REALM = "pepe.example.net", "pdpe.example.net", "example.net"
PORT = 3868

# One scheduler that does not spin leaves the processors to the gateway.
_MACHINE = "erl -noshell +S 1 +SDcpu 1 +SDio 1 +sbwt none +sbwtdcpu none +sbwtdio none".split()


class Source(str):
    """Erlang text that is passed on as it is."""


def term(value):
    if isinstance(value, (Source, int)):
        return str(value)
    if isinstance(value, str):
        return f"<<{','.join(map(str, value.encode('latin-1')))}>>"
    if isinstance(value, dict):
        return "#{" + ",".join(f"'{key}'=>{term(item)}" for key, item in value.items()) + "}"
    items = ",".join(map(term, value))
    return f"[{items}]" if isinstance(value, list) else f"{{{items}}}"


def _address(text):
    address = ipaddress.ip_address(text)
    groups = [int(group, 16) for group in address.exploded.split(":")] if ":" in text else None
    return term(tuple(groups or address.packed))


def build(folder):
    sources = Path(__file__).parent / "erlang"
    subprocess.run(["diameterc", "-o", folder, sources / "rw.dia"], check=True)
    modules = [folder / "rw.erl", *sources.glob("*.erl")]
    subprocess.run(["erlc", "-Werror", "-o", folder, *modules], check=True)


def build_reservation_dictionaries(folder):
    build_dictionaries(folder, "reservation/*.dia")


def build_dictionaries(folder, pattern):
    sources = (Path(__file__).parent / "erlang").glob(pattern)
    # What is inherited comes first. One machine compiles them all, since each start is slow.
    paths = sorted(sources, key=lambda path: "@inherits" in path.read_text())
    script = """
        lists:foreach(fun(Path) ->
            {ok, [Forms]} = diameter_make:codec({path, Path}, [return, forms]),
            {ok, Name, Code} = compile:forms(Forms, [no_copt, no_ssa_opt, no_postopt]),
            ok = file:write_file(atom_to_list(Name) ++ ".beam", Code)
        end, init:get_plain_arguments()),
        halt().
    """
    subprocess.run([*_MACHINE, "-eval", script, "-extra", *paths], cwd=folder, check=True)


class Message(dict):
    def __init__(self, event):
        super().__init__(event.get("avps", {}))
        self.name, self.faults = event.get("name"), event["faults"]
        self.retransmitted, self.end_to_end = event.get("retransmitted"), event.get("end_to_end")
        self.octets = event.get("octets", "").encode("latin-1")
        self.handler = event.get("handler")

    @property
    def result(self):
        """A Result-Code, or the vendor and code of an Experimental-Result."""
        assert ("Result-Code" in self) != ("Experimental-Result" in self)
        if group := self.get("Experimental-Result"):
            return group["Vendor-Id"], group["Experimental-Result-Code"]
        return self["Result-Code"]


class ErlangPdpe:
    """`decide` maps each CCR to its CCA's AVPs, to a protocol error's code, or to None: silence."""

    dictionary = "rw"
    service_options = listener_options = "[]"

    def __init__(self, start, beams, identity=PDPE, patience=30):
        self.identity, self.patience = identity, patience
        self.decide = lambda ccr: {}
        self.behind_relay = False
        self.wire = []
        self.events = {}
        self._writing = threading.Lock()
        logging = "[{handler,default,logger_std_h,#{config=>#{type=>standard_error}}}]"
        command = [*_MACHINE, "-kernel", "logger", logging, "-pa", beams]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self.process = start(*command, "-s", "pdpe", "main", cwd=beams, **pipes)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        self._tell("start", identity, REALM, Source(self.dictionary), Source(self.service_options))

    def _tell(self, verb, *arguments):
        command = term((Source(verb), *arguments)) if arguments else verb
        with self._writing:
            print(command + ".", file=self.process.stdin, flush=True)

    def _read(self):
        for line in self.process.stdout:
            if not line.startswith("{"):
                print(line, end="")
            elif line.endswith("\n"):
                self._take(json.loads(line))

    def _take(self, event):
        if "Route-Record" in event.get("avps", {}) and not self.behind_relay:
            event["faults"].append("a Route-Record without a relay")
        if event["event"] == "wire":
            self.wire.append(Message(event))
            return
        if event["event"] == "request" and not event["faults"]:
            self._reply(event["handler"], Message(event))
        self.events.setdefault(event["event"], queue.Queue()).put(event)

    def _reply(self, handler, ccr):
        self._answer(handler, ccr, self.decide(ccr))

    def answer(self, ccr, reply):
        """For a CCR that `decide` met with silence."""
        self._answer(ccr.handler, ccr, reply)

    def _answer(self, handler, ccr, reply):
        if isinstance(reply, dict):
            echoed = ("Session-Id", "CC-Request-Type", "CC-Request-Number")
            reply = self._common() | {key: ccr[key] for key in echoed} | reply
            reply.setdefault("Result-Code", 2001)
            reply = Source("'CCA'"), reply
        if reply is not None:
            self._tell("reply", handler, reply)

    def _common(self):
        return {"Origin-Host": self.identity, "Origin-Realm": REALM, "Auth-Application-Id": RW}

    def wait(self, event):
        try:
            return self.events.setdefault(event, queue.Queue()).get(timeout=self.patience)
        except queue.Empty:
            seen = [(message.name, message.faults) for message in self.wire]
            raise AssertionError(f"{self.identity} saw no '{event}', only {seen}") from None

    def _transport(self, role, protocol, config, tls, options="[]"):
        if tls:
            config += ["{ssl_options,true}", "{verify,verify_peer}", "{log_level,none}"]
            files = {"certfile": "certificate", "keyfile": "key", "cacertfile": "ca"}
            config += [f'{{{option},"{tls[key]}"}}' for option, key in files.items()]
        parts = (role, f"diameter_{protocol}", f"[{','.join(config)}]", options)
        self._tell("transport", *map(Source, parts))
        self.wait(role)

    def listen(self, *addresses, port=PORT, protocol="tcp", tls=None):
        """Returns the entry for the gateway's `diameter.peers`."""
        addresses = list(addresses) or ["127.0.0.1"]
        config = [f"{{ip,{_address(address)}}}" for address in addresses] + [f"{{port,{port}}}"]
        if protocol == "tcp":
            config.append("{reuseaddr,true}")  # A peer that restarts takes its old port.
        if tls:
            config.append("{fail_if_no_peer_cert,true}")
        self._transport("listen", protocol, config, tls, self.listener_options)
        place = {"address": addresses, "port": port, "transport": protocol}
        return {"identity": self.identity, **place}

    def connect(self, address="127.0.0.1", port=PORT, tls=None, watchdog_ms=30000):
        host = _address(address)
        config = [f"{{ip,{host}}}", f"{{raddr,{host}}}", f"{{rport,{port}}}"]
        if tls:
            config.append(f'{{server_name_indication,"{GATEWAY}"}}')
        # Given as a function, the watchdog's time may be below RFC 3539's six seconds.
        timers = f"[{{connect_timer,500}},{{watchdog_timer,{{erlang,abs,[{watchdog_ms}]}}}}]"
        self._transport("connect", "tcp", config, tls, timers)

    def disconnect(self):
        self._tell("disconnect")

    def kill(self):
        self.process.kill()
        self._reader.join()

    def _checked(self, event):
        message = Message(self.wait(event))
        assert message.faults == [], message
        return message

    def ask(self, name, session, *parts):
        avps = self._common() | {"Session-Id": session}
        avps |= {"Destination-Realm": REALM, "Destination-Host": GATEWAY}
        avps |= {"Re-Auth-Request-Type": 0} if name == "RAR" else {}
        avps |= {"PI-Request-Type": 1, "PI-Request-Number": 0} if name == "PIR" else {}
        for part in parts:
            avps |= part
        return self._call(name, avps)

    def _call(self, name, avps):
        self._tell("call", Source(f"'{name}'"), avps)
        answer = self._checked("answer")
        assert answer["Session-Id"] == avps["Session-Id"]
        return answer

    def push(self, *request):
        answer = self.ask(*request)
        assert answer.result == 2001, answer
        return answer

    def ccr(self):
        return self._checked("request")

    def received(self, name):
        return [message for message in self.wire if message.name == name]

    def faults(self):
        return [(message.name, fault) for message in self.wire for fault in message.faults]
