# A transparent wire between two kernel interfaces. docs/configuration.md has every key.
diameter:
  identity: pepe.example.net
  realm: example.net
  peers:
    - {identity: pdpe.example.net, address: 127.0.0.1, port: 3868, transport: tcp}
ports:
  access: {interface: acc0}  # or {pci: "0000:3b:00.0"}, or {vdev: "net_memif0"}
  core: {interface: core0}
qos:
  classes: {1: ef, 2: af41}  # The DSCP of a rule that gives only a QoS-Class-Identifier.
napt:
  # Each side reaches the gateway at its own pool. ARP for a pool is answered with the MAC address
  # of the next hop on the other side.
  access: {addresses: [192.0.2.100], ports: 20000-29999, answer_with: "02:00:00:00:02:00"}
  core: {addresses: [192.0.2.101], ports: 20000-29999, answer_with: "02:00:00:00:00:10"}
state_dir: /var/lib/rwgate  # napt.jsonl, in here, says who held which port and when.
control_socket: /run/rwgate/control.sock
