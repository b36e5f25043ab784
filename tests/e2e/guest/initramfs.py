"""Makes the guest's initramfs from busybox and a few of its kernel's modules."""

import re
import shutil
import subprocess
from pathlib import Path

from lab.network import BIN

KERNEL = BIN.resolve().parent / "guest-kernel"
_EARLY_MODULES = "virtio_pci", "9pnet_virtio", "9p", "overlay"


def _modules_in_order():
    [folder] = (KERNEL / "lib/modules").iterdir()
    needs = dict(line.split(":") for line in (folder / "modules.dep").read_text().splitlines())
    by_name = {Path(path).stem: path for path in needs}
    paths = [by_name[name] for name in _EARLY_MODULES]
    ordered = [each for path in paths for each in (*reversed(needs[path].split()), path)]
    return [folder / path for path in dict.fromkeys(ordered)]


def make(target):
    root = target.with_suffix(".d")
    libraries = re.findall(r"/\S+", subprocess.check_output(["ldd", "/bin/busybox"], text=True))
    files = {path.lstrip("/"): path for path in ("/bin/busybox", *libraries)}
    files |= {f"modules/{n:02}.ko": path for n, path in enumerate(_modules_in_order())}
    files["init"] = Path(__file__).with_name("init")
    for name, source in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, root / name)
    for name in "dev", "root":
        (root / name).mkdir()
    names = "\n".join(str(path.relative_to(root)) for path in sorted(root.rglob("*")))
    command = ["cpio", "--quiet", "-o", "-H", "newc", "-O", target]
    subprocess.run(command, input=names, text=True, cwd=root, check=True)
    return target
