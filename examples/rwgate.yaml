# A transparent wire between two kernel interfaces. docs/configuration.md has every key.
# Put in your own identity, peer, ports and pools, then run: rwgated --check --config THIS-FILE
# A line with no space after its '#' is a setting that you can turn on.

diameter:
  # Our Origin-Host and Origin-Realm, as the PD-PE expects them.
  identity: pepe.example.net
  realm: example.net
  # The policy servers. We connect to each, and no other gets in. Without 'transport' it is SCTP.
  peers:
    - {identity: pdpe.example.net, address: 127.0.0.1, port: 3868, transport: tcp}
  # For a peer that connects to us. Leave out that peer's address.
  #listen: {address: 127.0.0.1, port: 3869, transport: tcp}

# 'access' faces the subscribers and 'core' the network. Nothing crosses without a rule, except
# link control such as ARP. Bring the interfaces up, and give them no addresses.
# A PCI port needs rwgate-prepare(8) first, and under systemd the drop-in pci.conf. So does a
# bond of several: {bond: ["0000:3b:00.0", "0000:3b:00.1"], bond_mode: lacp}.
ports:
  access: {interface: acc0}  # or {pci: "0000:3b:00.0"}, or {vdev: "net_memif0"}
  core: {interface: core0}

# Or 'routed', to be a router. Addresses and routes then go on the devices rw-access and rw-core,
# and the pools below take no 'answer_with'.
#mode: wire

# Forwarding threads. Leave a core for signalling; 'cpus: [2, 3]' pins one to each.
#dataplane: {workers: 2}

qos:
  classes: {1: ef, 2: af41}  # The DSCP of a rule that gives only a QoS-Class-Identifier.

# The gateway's own addresses and ports, for bindings. Without NAPT, remove the section.
napt:
  # Each side reaches the gateway at its own pool. ARP for a pool is answered with the MAC address
  # of the next hop on the other side.
  access: {addresses: [192.0.2.100], ports: 20000-29999, answer_with: "02:00:00:00:02:00"}
  core: {addresses: [192.0.2.101], ports: 20000-29999, answer_with: "02:00:00:00:00:10"}

# Pull mode: the first packet from one of these addresses asks the PD-PE for a policy.
#pull: {prefixes: [192.0.2.0/26], idle_timeout: 30min}

# Guarantees beyond this are refused.
#admission:
#  ports:
#    core: {uplink: 1Gbit, downlink: 1Gbit}

# Prometheus metrics at /metrics. Anybody who can reach the address can read them.
#metrics: {address: 127.0.0.1, port: 9868}

# One of debug, info, warning and error. A reload applies it.
#log_level: info

# The service may write only in these two folders, and its reload expects the socket here.
state_dir: /var/lib/rwgate  # Stored sessions, usage.jsonl, and napt.jsonl: who held which port.
control_socket: /run/rwgate/control.sock
