"""The other tests mean something only if the Erlang PD-PE does object to a faulty message."""

from diameter import CCR, CER, GX, RW, Pdpe, avp, gx, itu, message
from interop.peer import GATEWAY, PORT, REALM, ErlangPdpe
from rig import eventually

FAULTS = {
    "unknown": avp(99999, "x", flags=0),
    "unknown in a group": itu(1019, avp(99999, "x", flags=0)),
    "outside the grammar": gx(1005, "name"),
    "repeated": avp(415, 1),
    "a Gx value that Rw lacks": gx(1006, 13),
    "too short": avp(295, b"\1"),
    "not UTF-8": avp(1, b"\xff"),
    "without its M bit": avp(1006, 1, vendor=GX, flags=0),
    "an incomplete group": gx(1022),
}


def test_each_kind_of_fault_is_noticed(rig, beams):
    pdpe = ErlangPdpe(rig.network.gateway.start, beams)
    pdpe.decide = lambda ccr: None
    pdpe.listen()
    gateway = Pdpe(rig.network.gateway.socket(), GATEWAY)
    gateway.connection.connect(("127.0.0.1", PORT))
    gateway.send(message(CER, gateway.capabilities(), flags=0x80, application=0))
    pdpe.wait("up")

    sound = [avp(263, "s"), avp(258, RW), gateway.origin, avp(283, REALM), avp(416, 1), avp(415, 0)]
    cases = {"sound": b"", **FAULTS}
    gateway.send(*(message(CCR, *sound, extra) for extra in cases.values()))
    eventually(lambda: len(pdpe.received("CCR")) == len(cases))
    pdpe.kill()
    assert [case for case, ccr in zip(cases, pdpe.received("CCR")) if not ccr.faults] == ["sound"]
