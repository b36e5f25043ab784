# One plan for open5gs-pcrfd. Without a db_uri it needs no MongoDB. docs/open5gs.md runs it.
logger:
  level: info

global:
  max:
    ue: 64

pcrf:
  freeDiameter: examples/open5gs/pcrf.conf  # From the working directory.
  policy:
    # Every IMSI that the gateway makes by default. One outside all ranges aborts the PCRF.
    - supi_range:
        - 001010000000000-001019999999999
      session:
        - name: internet  # The APN.
          type: 3  # IPv4 and IPv6.
          # The plan's speed. Unit 1 is kbit/s, and 2 is Mbit/s.
          ambr:
            downlink: {value: 20, unit: 2}
            uplink: {value: 5, unit: 2}
          # 'index' is the QoS class. The PCRF needs 'arp', and the gateway ignores it.
          qos:
            index: 9
            arp: {priority_level: 8, pre_emption_vulnerability: 1, pre_emption_capability: 1}
          pcc_rule:
            # A rule with flows comes with the session. This one slows UDP port 5202 down.
            - qos:
                index: 8
                arp: {priority_level: 8, pre_emption_vulnerability: 1, pre_emption_capability: 1}
                mbr:
                  downlink: {value: 2, unit: 2}
                  uplink: {value: 1, unit: 2}
              # Direction 1 is downlink and 2 uplink. Both are written toward the subscriber.
              flow:
                - {direction: 1, description: permit out udp from any 5202 to assigned}
                - {direction: 2, description: permit out udp from any 5202 to assigned}
            # A rule of class 1 without flows is the pattern for the audio that Rx asks for.
            - qos:
                index: 1
                arp: {priority_level: 2, pre_emption_vulnerability: 1, pre_emption_capability: 1}
                mbr:
                  downlink: {value: 96, unit: 1}
                  uplink: {value: 96, unit: 1}
                gbr:
                  downlink: {value: 96, unit: 1}
                  uplink: {value: 96, unit: 1}
