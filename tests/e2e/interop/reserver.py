"""An Erlang peer on one of the reservation interfaces, and the pieces of its AARs."""

from interop.avps import ENABLED, packed
from interop.peer import GATEWAY, PDPE, REALM, ErlangPdpe, Source
from reserving import APPLICATIONS
from rig import R, S

LOSS, RECOVERY, RELEASE, DETACHMENT, EXPIRATION = 2, 3, 4, 6, 7
BEARER_RELEASED, NO_BEARER_RESOURCES = 0, 2
LOGOUT = 1


class ErlangReserver(ErlangPdpe):
    """`decide` maps each of the gateway's requests to more AVPs for its answer."""

    def __init__(self, start, beams, application, identity=PDPE):
        self.dictionary = application
        self.vendor, self.application = APPLICATIONS[application]
        super().__init__(start, beams, identity)

    def listen(self, *arguments, **options):
        return super().listen(*arguments, **options) | {"applications": [self.dictionary]}

    def _head(self, name, session):
        avps = {"Session-Id": session, "Origin-Host": self.identity, "Origin-Realm": REALM}
        own = {"Auth-Application-Id": self.application}
        if name[:2] in ("UD", "PN"):
            avps["Vendor-Specific-Application-Id"] = {"Vendor-Id": self.vendor} | own
        elif name not in ("RAA", "ASA"):
            avps |= own
        return avps | ({"Auth-Session-State": 1} if self.dictionary == "rr_delegated" else {})

    def _reply(self, handler, request):
        name = request.name[:2] + "A"
        avps = self._head(name, request["Session-Id"]) | self.decide(request)
        if "Experimental-Result" not in avps:
            avps.setdefault("Result-Code", 2001)
        self._tell("reply", handler, (Source(f"'{name}'"), avps))

    def ask(self, name, session, *parts):
        avps = self._head(name, session) | {"Destination-Realm": REALM}
        avps |= {} if self.dictionary == "gq" else {"Destination-Host": GATEWAY}
        avps |= {"Termination-Cause": LOGOUT} if name == "STR" else {}
        for part in parts:
            avps |= part
        return self._call(name, avps)

    def refusal(self, *request):
        """The result, and the codes in Failed-AVP."""
        answer = self.ask(*request)
        assert answer["Error-Message"]
        failed = answer.get("Failed-AVP", [])
        groups = failed if isinstance(failed, list) else [failed]
        return answer.result, [code for group in groups for code in group["AVP"]]

    def request(self, name):
        """The gateway's next request, which must be such a one."""
        request = self._checked("request")
        assert (request.name, request["Destination-Host"]) == (name, self.identity), request
        return request


def filters(port=4000):
    return [
        f"permit in 17 from {S} {port} to {R} {port + 1000}",
        f"permit out 17 from {R} {port + 1000} to {S} {port}",
    ]


def component(number=1, rate=100_000, status=ENABLED, flows=None, more=None):
    """The first is what rig.udp() matches."""
    flow = {"Flow-Number": 1, "Flow-Description": flows or filters(3998 + 2 * number)}
    return {
        "Media-Component-Number": number,
        "Media-Sub-Component": [flow],
        "Max-Requested-Bandwidth-UL": rate,
        "Max-Requested-Bandwidth-DL": rate,
        "Flow-Status": status,
    } | (more or {})


def media(*components):
    return {"Media-Component-Description": list(components)}


def gate(status, number=1):
    return media({"Media-Component-Number": number, "Flow-Status": status})


def actions(*events):
    return {"Specific-Action": list(events)}


def priority(level):
    return {"Reservation-Priority": level}


def lifetime(seconds):
    return {"Authorization-Lifetime": seconds}


def address(text=S):
    return {"Globally-Unique-Address": {"Framed-IP-Address": packed(text)}}
