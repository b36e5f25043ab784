import contextlib
import os
import subprocess
import tempfile
from pathlib import Path

import pytest

from lab.network import BIN
from rig import Rig


@pytest.fixture(scope="session")
def package(tmp_path_factory):
    configuration = BIN.resolve().parent / "CPackConfig.cmake"
    if not configuration.exists():
        pytest.skip("RWGATE_BIN is not in a build tree")
    folder = tmp_path_factory.mktemp("package")
    subprocess.run(["cpack", "--config", configuration, "-B", folder], check=True, umask=0o077)
    [path] = folder.glob("rwgate_*.deb")
    return path


def skip_without_root():
    if os.geteuid() != 0:
        pytest.skip("the end-to-end tests need root, to make network namespaces")


@pytest.fixture(autouse=True)
def needs_root():
    skip_without_root()


@contextlib.contextmanager
def rig_maker():
    with contextlib.ExitStack() as cleanup:

        def make(**options):
            # Not tmp_path: a socket's path must be short.
            folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="rwgate-")))
            cleanup.callback(
                lambda: [print(log.read_text()[-3000:]) for log in folder.glob("*log")]
            )
            return Rig(cleanup, folder, **options)

        yield make


@pytest.fixture
def make_rig():
    with rig_maker() as make:
        yield make


@pytest.fixture
def rig(make_rig):
    return make_rig()


@pytest.fixture(scope="module")
def shared_rig():
    """One for all the tests of a module, which must leave it as they found it."""
    skip_without_root()
    with rig_maker() as make:
        yield make()
