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
control_socket: /run/rwgate/control.sock
