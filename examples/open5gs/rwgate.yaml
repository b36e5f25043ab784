# A gateway behind open5gs's PCRF. docs/open5gs.md has the wiring.
diameter:
  identity: pcef.example.net  # pcrf.conf admits this name.
  realm: example.net
  reconnect: 1s
  peers:
    - {identity: pcrf.example.net, address: 127.0.0.1, transport: tcp, applications: [gx]}

ports:
  access: {interface: acc0}
  core: {interface: core0}

# Each lease opens a session. By default its IMSI is 00101 and the address as ten digits, and its
# APN is 'internet'.
dhcp: {snooping: true}

qos:
  classes: {1: ef}  # The PCRF puts a call's audio in class 1.

state_dir: /var/lib/rwgate-open5gs
control_socket: /run/rwgate/control.sock  # Beside a running service, choose another.
