"""tshark on a private copy of its data folder."""

import os
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

from interop.peer import PORT

DICTIONARIES = Path(__file__).resolve().parents[3] / "wireshark"
_NOBODY = 65534


class Tshark:
    def __init__(self, folder):
        folder.chmod(0o755)
        self.folder, self.data = folder, folder / "data"
        shutil.copytree("/usr/share/wireshark", self.data, ignore_dangling_symlinks=True)

    def install_dictionary(self):
        """As docs/wireshark.md says."""
        with (self.data / "diameter" / "Custom.xml").open("a") as custom:
            for dictionary in sorted(DICTIONARIES.glob("*.xml")):
                custom.write(dictionary.read_text().split("\n", 1)[1])

    def dissect(self, messages):
        """The tree of each message."""
        dump = "".join(f"0000 {octets.hex(' ')}\n" for octets in messages)
        capture = self.folder / "rw.pcapng"
        wrap = ["text2pcap", "-q", "-T", f"{PORT},{PORT}", "-", capture]
        subprocess.run(wrap, input=dump, text=True, check=True, capture_output=True)
        capture.chmod(0o644)
        done = subprocess.run(
            ["tshark", "-n", "-r", capture, "-T", "pdml"],
            env={"PATH": os.defpath, "HOME": self.folder, "WIRESHARK_DATA_DIR": self.data},
            # As root it ignores WIRESHARK_DATA_DIR.
            user=_NOBODY,
            group=_NOBODY,
            capture_output=True,
            text=True,
        )
        assert (done.returncode, done.stderr) == (0, "")
        return ElementTree.fromstring(done.stdout).findall("packet")


def complaints(packet):
    """All that tshark calls unknown, malformed or suspect in a message."""
    found = [] if packet.find("proto[@name='diameter']") is not None else ["not Diameter"]
    # A missing group is quoted as an empty one, on which tshark remarks.
    quotes = packet.findall(".//field[@name='diameter.Failed-AVP']//field[@name='_ws.expert']")
    harmless = {
        node for each in quotes if "Data is empty" in each.get("showname") for node in each.iter()
    }
    for proto in packet.findall("proto"):
        if proto.get("name") not in ("geninfo", "frame", "eth", "ip", "tcp"):
            for node in (node for node in proto.iter() if node not in harmless):
                name, label = node.get("name", ""), node.get("showname", "")
                # E.212's test network, 001 01, is in no list of operators.
                if name.startswith("_ws.") or "Unknown" in label and not name.startswith("e212."):
                    found.append(label)
    return found


def shown(packets, avp):
    path = f".//field[@name='diameter.{avp}']"
    return {field.get("show") for packet in packets for field in packet.findall(path)}
