# A gateway for the reservation scenarios in examples/scenarios/: rt, rd, gq, rr, rr-delegated and
# rx. It is wired like testbed.yaml.
diameter:
  identity: pepe.example.net
  realm: example.net
  reconnect: 1s  # Each run of rwgate-pdpe is a new connection.
  peers:
    - identity: pdpe.example.net
      address: 127.0.0.1
      port: 3868
      transport: tcp
      applications: [rt, rd, gq, rr, rr_delegated, rx]

ports:
  access: {interface: acc0}
  core: {interface: core0}

# Nothing is booked where no capacity is given. The port has room for a load of 10,000 calls.
admission:
  ports:
    access: {uplink: 1Gbit, downlink: 1Gbit}
  lines:
    home: {uplink: 1Mbit, downlink: 10Mbit}
    office: {uplink: 100Mbit, downlink: 100Mbit}
    campus: {uplink: 100Mbit, downlink: 100Mbit}
  preemption: true

# Audio is class 1 and video class 2, unless reservation.media_types says otherwise.
qos:
  classes: {1: ef, 2: af41}

sessions: {grace: 30s}

# For rd.yaml.
napt:
  access: {addresses: [192.0.2.100], ports: 20000-29999, answer_with: "02:00:00:00:02:00"}
  core: {addresses: [192.0.2.101], ports: 20000-29999, answer_with: "02:00:00:00:00:10"}

reservation:
  rd: {mode_avp: 9000}  # Rd is stateless only with this. The code is made up, as Q.3306.1 has none.
  peers:
    pdpe.example.net: {highest_priority: 12}
  # For rr-delegated.yaml. The gateway borrows for one line, and lends from another.
  resources:
    - id: office
      role: delegated
      peer: pdpe.example.net
      line: office
      step: 5Mbit
      send_events: true
    - id: campus
      role: delegating
      peer: pdpe.example.net
      line: campus
      grant: {uplink: 10Mbit, downlink: 10Mbit}

state_dir: /var/lib/rwgate-testbed
control_socket: /run/rwgate/control.sock  # Beside a running service, choose another.
