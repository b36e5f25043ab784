# The gateway of the call demo. It runs in a temporary folder, which the demo puts in for FOLDER.
diameter:
  identity: pepe.example.net
  realm: example.net
  reconnect: 1s
  listen: {address: 203.0.113.1, port: 3868, transport: tcp}
  peers:
    - {identity: pdpe.example.net, address: 127.0.0.1, port: 3868, transport: tcp}
    - {identity: pcscf.example.net, applications: [rx]}

ports:
  access: {interface: acc0}
  core: {interface: core0}

qos:
  classes: {1: ef}  # Audio is class 1.

# Room for one call of 96 kbit/s, and not for two.
admission:
  ports:
    access: {uplink: 150kbit, downlink: 150kbit}

state_dir: FOLDER
control_socket: FOLDER/control.sock
