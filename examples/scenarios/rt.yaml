# Rt: a PD-PE reserves and commits bandwidth on a line, and a higher priority takes it away.
# The gateway is examples/reservations.yaml. On Rt it only books, and packets are not affected.
diameter:
  identity: pdpe.example.net
  realm: example.net
  listen: {address: 127.0.0.1, port: 3868, transport: tcp}
  peers:
    - {identity: pepe.example.net, applications: [rt]}

steps:
  - aar: film
    subscriber: 192.0.2.10
    line: home
    priority: 2
    components:
      media: video
      downlink: 8Mbit
      flows: {filters: permit out udp from 192.0.2.200 5000 to assigned 4000}
  - aar: film
    components: {status: enabled}
  - aar: film
    components: {status: disabled}
    expect: 5041  # A commit is final.
  - pause: committed  # 'rwgatectl pools' shows 8Mbit booked of the line's 10Mbit.

  - aar: download
    line: home
    components: {downlink: 4Mbit}
    expect: 4041
  - aar: conference
    line: home
    priority: 9
    components: {downlink: 4Mbit, status: enabled}
  - await: asr  # The film has lost its only flow.
    for: film
  - str: film
  - str: conference
