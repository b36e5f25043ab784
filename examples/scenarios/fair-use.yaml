# A PCRF with a fair-use plan: 50 Mbit/s for the first 5 MB, and then 256 kbit/s.
# The gateway is examples/gx.yaml. Send traffic from 192.0.2.10.
diameter:
  identity: pcrf.example.net
  realm: example.net
  listen: {address: 127.0.0.1, port: 3868, transport: tcp}
  peers:
    - {identity: pcef.example.net, applications: [gx]}

plan:
  default_bearer: {class: 9}
  activate: dns
  ambr: {uplink: 10Mbit, downlink: 50Mbit}
  triggers: [usage-report, revalidation]
  revalidate_in: 1h

quota:
  volume: 5MB
  slice: 2MB
  throttled:
    ambr: {uplink: 128kbit, downlink: 256kbit}

steps:
  - {ccr: initial, as: home, within: 5min}
  - {ccr: update, for: home, exhausts_quota: true, within: 1h}
  - pause: throttled  # What exceeds 256 kbit/s is dropped.
  - rar: home
    ambr: {uplink: 10Mbit, downlink: 50Mbit}
  - pause: restored  # The full rate is back.
  - {rar: home, release: subscription}
  - {ccr: termination, for: home, within: 5s}
