"""Runs in the guest. For the test, it runs commands and relays the daemon's control socket."""

import json
import socket
import subprocess

ADDRESS, PORT = "10.9.0.2", 7000


def run(script):
    done = subprocess.run(
        ["bash", "-ec", script], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    return {"status": done.returncode, "output": done.stdout}


def control(request):
    with socket.socket(socket.AF_UNIX) as daemon, daemon.makefile("rw") as stream:
        try:
            daemon.connect("/run/rwgate/control.sock")
            print(json.dumps(request), file=stream, flush=True)
            return json.loads(stream.readline())
        except (OSError, ValueError) as error:
            return {"error": str(error)}


def main():
    # The first NIC on the bus is for management.
    run(f"modprobe virtio_net; ip address add {ADDRESS}/24 dev eth0; ip link set eth0 up")
    connection = socket.create_server((ADDRESS, PORT)).accept()[0]
    for line in connection.makefile():
        request = json.loads(line)
        reply = run(request["run"]) if "run" in request else control(request)
        connection.sendall(json.dumps(reply).encode() + b"\n")


if __name__ == "__main__":
    main()
