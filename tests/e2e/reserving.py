"""AARs and STRs as raw octets, and a gateway that takes them."""

from diameter import ENABLED, ETSI, GX, ITU, RW, avp, gx, message, values
from load import meet, start_alone
from rig import R, S

AAR, STR = 265, 275
REMOVED = 4
APPLICATIONS = {
    "rw": (ITU, RW),
    "rt": (ITU, 16777258),
    "rd": (ITU, 16777274),
    "gq": (GX, 16777222),
    "rr": (ETSI, 16777278),
    "rr_delegated": (ETSI, 16777279),
    "rx": (GX, 16777236),
}


def support(*names):
    pairs = (APPLICATIONS[name] for name in names)
    return b"".join(avp(260, avp(266, vendor), avp(258, number)) for vendor, number in pairs)


def client_entry(rig, *names):
    """For `diameter.peers`. It is out of date once the daemon has been stopped."""
    return rig.peer(rig.listener) | {"applications": list(names)}


def start(rig, *names, **sections):
    start_alone(rig, diameter={"peers": [client_entry(rig, *names)]}, **sections)
    return meet(rig, support(*names))


def request(client, name, command, session, *avps):
    number = APPLICATIONS[name][1]
    head = avp(263, session), avp(258, number), client.origin, avp(283, "example.net")
    cause = avp(295, 1) if command == STR else b""
    return message(command, *head, cause, *avps, application=number)


def ask(client, *arguments):
    client.send(request(client, *arguments))
    return client.next()


def reserve(client, name, session, *avps):
    answer = ask(client, name, AAR, session, *avps)
    assert answer.result == 2001, values(answer.body, 281)
    return answer


def component(number, rate, *parts, status=ENABLED):
    """With one flow. Text is a filter of that flow; the rest are the component's AVPs."""
    flow = gx(519, gx(509, 1), *(gx(507, part) for part in parts if isinstance(part, str)))
    others = (part for part in parts if not isinstance(part, str))
    return gx(517, gx(518, number), flow, gx(516, rate), gx(515, rate), gx(511, status), *others)


def without_component(number):
    return gx(517, gx(518, number), gx(511, REMOVED))


def call(rate, *parts):
    """The component that rig.udp() matches."""
    up, down = f"in 17 from {S} 4000 to {R} 5000", f"out 17 from {R} 5000 to {S} 4000"
    return component(1, rate, f"permit {up}", f"permit {down}", *parts)


def subscriber(address=S):
    return avp(300, avp(8, bytes(map(int, address.split(".")))), vendor=ETSI)


def on_line(name):
    return avp(302, name, vendor=ETSI)


def both_ways(amount):
    return {"uplink": amount, "downlink": amount}


def pool(rig, line=None, direction="uplink"):
    pools = rig.command("pools")["pools"]
    [found] = [each for each in pools if (each["line"], each["direction"]) == (line, direction)]
    return found
