"""The Debian package, unpacked away from the checkout, with its manuals and completion."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from diameter import PIR, RAR, removal, rule
from lab.network import BIN
from rig import CALL, udp

SOURCE = Path(__file__).resolve().parents[2]
BUILD = BIN.resolve().parent
PROGRAMS = "rwgated", "rwgatectl", "rwgate-pdpe", "rwgate-replay", "rwgate-prepare"

pytestmark = pytest.mark.skipif(
    not (BUILD / "CPackConfig.cmake").exists(), reason="RWGATE_BIN is not in a build tree"
)


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def root(package, tmp_path_factory):
    folder = tmp_path_factory.mktemp("unpacked")
    run("dpkg-deb", "--raw-extract", package, folder / "root")
    return folder / "root"


def test_the_main_job_runs_from_the_package(root, rig, monkeypatch):
    monkeypatch.setattr("rig.BIN", root / "usr/bin")
    monkeypatch.chdir(rig.folder)
    pdpe = rig.start()
    assert Path(f"/proc/{rig.process.pid}/exe").resolve() == (root / "usr/bin/rwgated").resolve()
    assert rig.up(udp()) == []
    pdpe.push(PIR, "s", rule("call", CALL))
    assert rig.up(udp()) == [udp()] and rig.ctl("status")["sessions"] == 1
    pdpe.push(RAR, "s", removal("call"))
    assert rig.up(udp()) == []
    run(root / "usr/bin/rwgated", "--check", "--config", root / "etc/rwgate/rwgate.yaml")
    assert "PATH" not in run("readelf", "--dynamic", *(root / "usr/bin").iterdir())


def test_its_programs_are_hardened(root):
    for program in (root / "usr/bin").iterdir():
        elf = run("readelf", "--wide", "--segments", "--dynamic", "--dyn-syms", program)
        assert re.search(r"Flags: NOW PIE", elf) and "GNU_RELRO" in elf, program
        assert "__stack_chk_fail" in elf and re.search(r"GNU_STACK.* RW ", elf), program
    assert re.search(r"__\w+_chk@", run("readelf", "-W", "--dyn-syms", root / "usr/bin/rwgated"))


def test_it_depends_on_its_libraries_and_on_drivers_that_exist(root):
    control = (root / "DEBIAN/control").read_text()
    depends = [d.split()[0] for d in re.search(r"(?m)^Depends: (.*)", control)[1].split(", ")]
    for start in "libfdcore librte-eal librte-mempool-ring librte-net-tap librte-net-ixgbe".split():
        assert any(name.startswith(start) for name in depends), start
    # libdpdk-dev has brought every driver, so a name that is not installed is wrong.
    drivers = set(re.findall(r"librte-(?:net|mempool)[\w-]+", control))
    assert run("dpkg-query", "-Wf", "${db:Status-Status} ", *drivers) == "installed " * len(drivers)


def test_everything_is_where_the_unit_and_the_docs_say(root):
    assert (root / "DEBIAN/conffiles").read_text() == "/etc/rwgate/rwgate.yaml\n"
    texts = [SOURCE / "docs/install.md", SOURCE / "docs/monitoring.md", *SOURCE.glob("man/*")]
    texts.append(root / "usr/lib/systemd/system/rwgate.service")
    text = "".join(path.read_text() for path in texts).replace("\\-", "-")
    named = set(re.findall(r"/((?:usr/share|etc)/(?:doc/)?rwgate[\w/.-]*\w)", text))
    assert len(named) > 5 and [path for path in named if not (root / path).exists()] == []
    assert {path.stat().st_mode & 0o7777 for path in root.rglob("*")} == {0o644, 0o755}


def test_installing_starts_nothing_and_a_purge_keeps_records(root, tmp_path):
    def maintain(script, *arguments):
        environment = {"PATH": os.environ["PATH"], "DPKG_ROOT": str(tmp_path)}
        return run(root / "DEBIAN" / script, *arguments, env=environment)

    shutil.copytree(root / "usr/lib", tmp_path / "usr/lib")
    (tmp_path / "etc").mkdir()
    assert "systemctl enable --now rwgate" in maintain("postinst", "configure")
    assert "rwgate:x:" in (tmp_path / "etc/group").read_text()
    assert not (tmp_path / "etc/systemd").exists()
    record = tmp_path / "var/lib/rwgate/usage.jsonl"
    record.parent.mkdir(parents=True)
    record.touch()
    assert "keeping" in maintain("postrm", "purge") and record.exists()
    record.unlink()
    assert maintain("postrm", "purge") == "" and not record.parent.exists()


def test_cmake_installs_the_same_below_a_prefix_but_no_configuration(root, tmp_path):
    def files(folder):
        paths = (path for path in folder.rglob("*") if path.is_file())
        return {str(path.relative_to(folder)).removesuffix(".gz") for path in paths}

    run("cmake", "--install", BUILD, "--prefix", "/opt", env=os.environ | {"DESTDIR": tmp_path})
    debian = {"share/doc/rwgate/changelog", "share/doc/rwgate/copyright"}
    assert files(tmp_path) == {f"opt/{name}" for name in files(root / "usr") - debian}


def interface(*command):
    """Yields each command with its flags and subcommands, as --help has them."""
    text = run(*command, "--help")
    flags = {flag for names in re.findall(r"(?m)^  (-\S+)", text) for flag in names.split(",")}
    commands = set(re.findall(r"(?m)^  ([a-z]\S*)", text.partition("Subcommands:")[2]))
    yield command, flags, commands
    for name in commands:
        yield from interface(*command, name)


def complete(root, *words):
    name = Path(words[0]).name
    script = f"""source {root}/usr/share/bash-completion/completions/{name}
        complete -p {name} >/dev/null || exit
        COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
        _rwgate "$1" "${{COMP_WORDS[-1]}}" "${{COMP_WORDS[-2]}}"
        echo "${{COMPREPLY[@]}}" """
    return set(run("bash", "-c", script, "bash", *words).split())


@pytest.mark.parametrize("name", PROGRAMS)
def test_the_manual_and_the_completion_have_all_of_help(root, name):
    [program] = root.glob(f"usr/*bin/{name}")
    [page] = root.glob(f"usr/share/man/man?/{name}.?.gz")
    layout = {"PATH": os.environ["PATH"], "MANWIDTH": "200", "LC_ALL": "C"}
    manual = run("man", "--warnings", "--no-hyphenation", "--local-file", page, env=layout)
    assert "warning:" not in manual
    for command, flags, commands in interface(program):
        assert "--help" in flags and flags <= set(re.findall(r"(?<!\w)-[\w-]+", manual))
        for subcommand in commands:
            assert re.search(rf"(?m)^ +{' '.join([*command[1:], subcommand])}\b", manual)
        assert flags <= complete(root, *command, "-")
        assert commands == complete(root, *command, "")


def test_completion_follows_the_line(root):
    ctl = root / "usr/bin/rwgatectl"
    assert complete(root, ctl, "--json", "session", "de") == {"detach"}
    assert complete(root, ctl, "drops", "--j") == {"--json"}
    assert complete(root, ctl, "--socket", "") == set()
