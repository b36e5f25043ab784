# A scenario for rwgate-pdpe. Kamailio asks only for the media, so SIP needs a rule of its own.
diameter:
  identity: pdpe.example.net
  realm: example.net
  listen: {address: 127.0.0.1, port: 3868, transport: tcp}
  peers:
    - {identity: pepe.example.net}

steps:
  - pir: signalling
    install:
      name: sip
      flows: permit both udp from 192.0.2.0/25 to 192.0.2.200 5060
  - pause: SIP may pass
