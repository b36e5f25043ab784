# A scenario for rwgate-pdpe: reserve a call and a download, commit them, release them.
# Then relay a call for a phone behind a NAT.
# scripts/demo plays this file and sends traffic at each pause.
diameter:
  identity: pdpe.example.net
  realm: example.net
  listen: {address: 127.0.0.1, port: 3868, transport: tcp}
  peers:
    - {identity: pepe.example.net}

steps:
  - pause: no rule

  - pir: call-1
    install:
      - name: voice
        flows: permit both udp from 192.0.2.10 4000 to 192.0.2.200 5000
        status: disabled
        qos:
          uplink: {peak: 2Mbit}
          downlink: {peak: 2Mbit}
          dscp: ef
      - name: download
        flows: permit both tcp from 192.0.2.10 to 192.0.2.200 8080
        status: disabled
  - pause: reserved

  - rar: call-1
    install:
      - {name: voice, status: enabled}
      - {name: download, status: enabled}
  - pause: committed

  - asr: call-1
  - pause: released

  - rar: call-1
    expect: 5002  # The session is gone.

  # The phone signalled its private address. The gateway learns the public one from its packets.
  - pir: call-2
    install:
      name: relayed
      flows: permit both udp from 10.0.0.2 4000 to 192.0.2.200 6000
      binding: ["10.0.0.2:4000", "192.0.2.200:6000"]
      latching: latch
  - pause: latched

  - rar: call-2
    install: {name: relayed, latching: relatch}
  - pause: relatched

  - asr: call-2
