# Rr's delegated model, in both roles. The gateway is examples/reservations.yaml.
diameter:
  identity: pdpe.example.net
  realm: example.net
  listen: {address: 127.0.0.1, port: 3868, transport: tcp}
  peers:
    - {identity: pepe.example.net, applications: [rr_delegated, rr]}

steps:
  # We lend bandwidth for the line 'office'. The gateway asks what it has whenever it connects.
  - await: query
    for: office
  - pnr: office
    granted: {uplink: 10Mbit, downlink: 10Mbit}
    total: {uplink: 50Mbit, downlink: 50Mbit}
  - aar: backup  # It does not fit, so the gateway first asks us for more.
    line: office
    components: {uplink: 20Mbit}
  - await: negotiation
    for: office
  - pnr: office  # A query. The gateway has asked for its step of 5Mbit on top.
    expect_granted: {uplink: 25Mbit, downlink: 10Mbit}
  - pause: lent  # 'rwgatectl pools' shows the grant as the line's capacity.

  - pnr: office
    required: {uplink: 10Mbit}
    expect: 4062  # The backup needs more.
  - str: backup
  - pnr: office
    required: {uplink: 10Mbit}
    expect_granted: {uplink: 10Mbit}

  # We borrow from the line 'campus'.
  - await: push
    for: campus
  - udr: campus
    preferred: {downlink: 200Mbit}  # More than the line has.
    required: {downlink: 40Mbit}
    expect_granted: {downlink: 40Mbit}
  - udr: campus  # A query.
    expect_granted: {uplink: 10Mbit, downlink: 40Mbit}
  - udr: campus
    required: {downlink: 10Mbit}
    expect_granted: {downlink: 10Mbit}
