# A relayed call for a phone behind a NAT. The gateway is examples/testbed.yaml.
# The answer's first output is where the far end sends, and the second where the phone does.
diameter:
  identity: pdpe.example.net
  realm: example.net
  listen: {address: 127.0.0.1, port: 3868, transport: tcp}
  peers:
    - {identity: pepe.example.net}

steps:
  - pir: latched
    install:
      name: voice
      flows: permit both udp from 10.0.0.2 4000 to 192.0.2.200 6000
      binding: ["10.0.0.2:4000", "192.0.2.200:6000"]
      latching: latch
  - pause: latching  # The first source gets the downlink. Others are dropped as not_latched.

  - rar: latched
    install: {name: voice, latching: relatch}
  - pause: relatching  # The next new source takes the call.

  - asr: latched
