# Rx: a P-CSCF opens the gates for a call, adds video, and hangs up.
# The gateway is examples/reservations.yaml. The first step also serves as the model for --load.
diameter:
  identity: pdpe.example.net
  realm: example.net
  listen: {address: 127.0.0.1, port: 3868, transport: tcp}
  peers:
    - {identity: pepe.example.net, applications: [rx]}

steps:
  - aar: call
    subscriber: 192.0.2.10
    subscribe: [loss-of-bearer, release-of-bearer]
    components:
      media: audio
      status: disabled
      uplink: 100kbit
      downlink: 100kbit
      flows: {filters: permit both udp from assigned 4000 to 192.0.2.200 5000}
  - pause: ringing  # Media is dropped as gate_closed.

  - aar: call
    components:
      - status: enabled
      - media: video
        uplink: 2Mbit
        downlink: 2Mbit
        flows: {filters: permit both udp from assigned 4002 to 192.0.2.200 5002}
  - pause: answered  # Audio passes marked EF, and video AF41.

  - aar: call
    components: {number: 2, downlink: 2Gbit}
    expect: 5063  # More than the port has.
  - aar: call
    components: {number: 2, status: removed}
  - pause: audio only
  - str: call
