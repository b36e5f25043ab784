# Rr's request model: a top-tier x-RACF reserves, refreshes and commits on a line, and the gateway
# enforces it. The gateway is examples/reservations.yaml.
diameter:
  identity: pdpe.example.net
  realm: example.net
  listen: {address: 127.0.0.1, port: 3868, transport: tcp}
  peers:
    - {identity: pepe.example.net, applications: [rr]}

steps:
  - aar: call
    subscriber: 192.0.2.10
    line: home
    lifetime: 1s
    subscribe: reservation-expiration
    components:
      media: audio
      uplink: 100kbit
      downlink: 100kbit
      flows: {filters: permit both udp from assigned 4000 to 192.0.2.200 5000}
  - await: rar
    for: call
    action: reservation-expiration
  - aar: call  # A refresh, within the gateway's grace.
    lifetime: 1h
  - pause: reserved  # Media is dropped as gate_closed.

  - aar: call
    components: {status: enabled}
  - pause: committed  # It passes marked EF.

  - aar: call
    subscriber: 192.0.2.11
    expect: 5004  # The subscriber may not change.
  - str: call
