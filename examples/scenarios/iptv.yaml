# IPTV: a list says which groups a viewer may join, and a rule lets the streams through.
# The gateway is examples/testbed.yaml.
diameter:
  identity: pdpe.example.net
  realm: example.net
  listen: {address: 127.0.0.1, port: 3868, transport: tcp}
  peers:
    - {identity: pepe.example.net}

steps:
  # The streams are shared by all viewers, so they have a session of their own.
  - pir: channels
    install:
      name: streams
      flows: permit out udp from 192.0.2.200 to 239.1.0.0/16
      qos: {class: 2, downlink: {peak: 100Mbit}}

  - pir: viewer
    subscriber: 192.0.2.10
    install: {name: portal, flows: permit both tcp from assigned to 192.0.2.200 443}
    multicast: permit out ip from any to 239.1.1.0/24
  - pause: basic  # A join of 239.1.1.1 passes. One of 239.1.2.1 is dropped as join_refused.

  - rar: viewer
    multicast:
      - permit out ip from any to 239.1.1.0/24
      - permit out ip from any to 239.1.2.0/24
  - pause: premium  # Both pass.

  - asr: viewer
  - asr: channels
