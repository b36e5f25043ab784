# A gateway for the Rw scenarios in examples/scenarios/. docs/testbed.md has the wiring.
diameter:
  identity: pepe.example.net
  realm: example.net
  reconnect: 1s  # Each run of rwgate-pdpe is a new connection.
  peers:
    - {identity: pdpe.example.net, address: 127.0.0.1, port: 3868, transport: tcp}

ports:
  access: {interface: acc0}
  core: {interface: core0}

# With 'assigned' for the subscriber's address, one rule suits every session of a load.
filters: {allow_assigned: true}

qos:
  classes: {1: ef, 2: af41}

# For latched-call.yaml.
napt:
  access: {addresses: [192.0.2.100], ports: 20000-29999, answer_with: "02:00:00:00:02:00"}
  core: {addresses: [192.0.2.101], ports: 20000-29999, answer_with: "02:00:00:00:00:10"}

# For broadband.yaml.
pull: {prefixes: [192.0.2.32/27], idle_timeout: 30s}
predefined:
  rules:
    - {name: dns, flows: permit both udp from assigned to any 53, precedence: 10}

state_dir: /var/lib/rwgate-testbed
control_socket: /run/rwgate/control.sock  # Beside a running service, choose another.
