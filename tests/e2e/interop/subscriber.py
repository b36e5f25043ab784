"""A subscriber with every detail that `rwgatectl session attach` takes."""

from rig import CALL, R, S

S6 = "2001:db8:0:1::/64"
TFT = f"permit out 17 from {R} 5000 to assigned"
OPTIONS = {
    "user": "alice",
    "called-station": "internet",
    "address-realm": "access.example.net",
    "logical-access-id": "dslam1/3",
    "physical-access-id": "port 3",
    "e164": "15555550100",
    "imsi": "001010123456789",
    "sip-uri": "sip:alice@example.net",
    "imeisv": "3534900698733190",
    "flow": CALL,
    "uplink": "2Mbit",
    "downlink": "8Mbit",
    "guaranteed-uplink": "64kbit",
    "guaranteed-downlink": "128kbit",
    "qos-class": "2",
    "bearer-id": "5",
    "bearer-operation": "establishment",
    "bearer-usage": "ims-signalling",
    "bearer-control-mode": "ue-nw",
    "network-request-support": "true",
    "ip-can-type": "0",
    "rat-type": "1",
    "sgsn-address": "203.0.113.5",
    "sgsn-mcc-mnc": "00101",
    "negotiated-qos": "99-0b921f7396fefe742b1040",
    "tft": TFT,
}
ATTACH = ["attach", "--address", S, "--address", S6]
ATTACH += [word for key, value in OPTIONS.items() for word in (f"--{key}", value)]
