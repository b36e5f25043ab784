# A voice call: reserved while it rings, committed at the answer, then released.
# The gateway is examples/testbed.yaml. The first step also serves as the model for --load.
diameter:
  identity: pdpe.example.net
  realm: example.net
  listen: {address: 127.0.0.1, port: 3868, transport: tcp}
  peers:
    - {identity: pepe.example.net}

steps:
  - pir: call
    subscriber: 192.0.2.10
    install:
      name: voice
      flows: permit both udp from assigned 4000 to 192.0.2.200 5000
      status: disabled
      qos: {class: 1, uplink: {peak: 128kbit}, downlink: {peak: 128kbit}}
  - pause: ringing  # Media is dropped as gate_closed.

  - rar: call
    install: {name: voice, status: enabled}
  - pause: answered  # It passes marked EF, and what exceeds 128kbit is dropped as over_rate.

  - asr: call
  - rar: call
    expect: 5002  # The session is gone.
