# A policy for rwgate-replay. docs/replay.md has every key.
#   rwgate-replay examples/replay.yaml in.pcap -o out.pcap
access: [10.0.0.0/8, 192.0.2.0/24, 192.168.0.0/16, "2001:db8:1::/48"]  # The subscribers' side.

firewall:
  rules:
    - deny in 6 from any to any 25

sessions:
  home:
    qos: {uplink: {peak: 10Mbit}, downlink: {peak: 50Mbit}}  # For all its rules together.
    install:
      - name: voice
        flows: permit both udp from any to any 2000-5999
        precedence: 10
        qos:
          uplink: {peak: 100kbit}
          downlink: {peak: 100kbit}
          dscp: ef
      - name: internet
        flows: permit both ip from any to any
        precedence: 200
