# A gateway for examples/scenarios/fair-use.yaml. docs/testbed.md has the wiring.
diameter:
  identity: pcef.example.net
  realm: example.net
  reconnect: 1s  # Each run of rwgate-pdpe is a new connection.
  peers:
    - identity: pcrf.example.net
      address: 127.0.0.1
      port: 3868
      transport: tcp
      applications: [gx]

ports:
  access: {interface: acc0}
  core: {interface: core0}

# The first packet from one of these addresses opens a session.
pull: {prefixes: [192.0.2.0/26]}

predefined:
  rules:
    - {name: dns, flows: permit both udp from assigned to any 53, precedence: 10}

state_dir: /var/lib/rwgate-testbed
control_socket: /run/rwgate/control.sock  # Beside a running service, choose another.
