# Gq': a call server books a call that forks. The gateway is examples/reservations.yaml, and only
# books. The first step also serves as the model for --load.
diameter:
  identity: pdpe.example.net
  realm: example.net
  listen: {address: 127.0.0.1, port: 3868, transport: tcp}
  peers:
    - {identity: pepe.example.net, applications: [gq]}

steps:
  - aar: call
    subscriber: 192.0.2.10
    lifetime: 10min
    components:
      media: audio
      uplink: 100kbit
      downlink: 100kbit
      flows: {filters: permit both udp from assigned 4000 to 192.0.2.200 5000}
  - aar: call
    forked: true
    components:
      uplink: 150kbit
      downlink: 150kbit
      flows: {filters: permit both udp from assigned 4000 to 192.0.2.201 5000}
  - pause: forked  # The larger rate is booked, not the sum.

  - aar: call  # The first phone has answered.
    components:
      media: audio
      uplink: 100kbit
      downlink: 100kbit
      flows: {filters: permit both udp from assigned 4000 to 192.0.2.200 5000}
  - aar: call  # A refresh.
  - pause: answered

  - str: call
  - str: call
    expect: 5002  # The session is gone.
