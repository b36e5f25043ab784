# Rd: a PD-PE of another domain has the gateway relay a call, and then books without state.
# The gateway is examples/reservations.yaml.
# The answer's first output is where the far end sends, and the second where the phone does.
diameter:
  identity: pdpe.example.net
  realm: example.net
  listen: {address: 127.0.0.1, port: 3868, transport: tcp}
  peers:
    - {identity: pepe.example.net, applications: [rd]}

steps:
  - aar: relayed
    subscriber: 10.0.0.2
    latching: latch
    components:
      media: audio
      uplink: 100kbit
      downlink: 100kbit
      rs_bandwidth: 2kbit
      rr_bandwidth: 3kbit
      binding: ["10.0.0.2:4000", "192.0.2.200:6000"]
      flows:
        - filters: permit both udp from assigned 4000 to 192.0.2.200 6000
        - filters: permit both udp from assigned 4001 to 192.0.2.200 6001
          usage: rtcp  # It gets each port plus one.
  - pause: relaying  # The first source gets the downlink.
  - str: relayed

  - aar: trunk
    user: carrier@example.org
    stateless: true  # The answer has a Class, which the later requests repeat.
    components: {uplink: 2Mbit, downlink: 2Mbit}
  - aar: trunk
    stateless: true
    components: {uplink: 4Mbit, downlink: 4Mbit}
  - str: trunk
