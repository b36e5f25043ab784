# A broadband subscriber in pull mode. The gateway is examples/testbed.yaml.
# Send a packet from 192.0.2.32/27, or run: rwgatectl session attach --address 192.0.2.40
diameter:
  identity: pdpe.example.net
  realm: example.net
  listen: {address: 127.0.0.1, port: 3868, transport: tcp}
  peers:
    - {identity: pepe.example.net}

pull:
  activate: dns
  install:
    name: internet
    flows: permit both ip from assigned to any
    precedence: 100
    firewall: stateful  # Downlink UDP that answers nothing is dropped as no_connection.
    metering: volume
  qos: {uplink: {peak: 10Mbit}, downlink: {peak: 50Mbit}}

steps:
  - ccr: initial
    within: 5min
  # After 30 s without traffic, or: rwgatectl session detach --address 192.0.2.40
  - ccr: termination
    within: 1h
