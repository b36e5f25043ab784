import os
import tempfile
from pathlib import Path

import pytest

from interop.bench import Bench
from interop.peer import build, build_reservation_dictionaries
from interop.tshark import Tshark


@pytest.fixture(scope="session")
def beams(tmp_path_factory):
    # This runs before the function-scoped check for root.
    if os.geteuid() != 0:
        pytest.skip("the interoperability tests need root, to make network namespaces")
    folder = tmp_path_factory.mktemp("beams")
    build(folder)
    return folder


@pytest.fixture(scope="session")
def reservation_dictionaries(beams):
    build_reservation_dictionaries(beams)


@pytest.fixture(scope="session")
def taught_tshark(beams):
    """One that has our dictionaries."""
    with tempfile.TemporaryDirectory(prefix="rwgate-") as folder:
        tshark = Tshark(Path(folder))
        tshark.install_dictionary()
        yield tshark


@pytest.fixture
def bench(rig, beams):
    bench = Bench(rig, beams)
    yield bench
    for pdpe in bench.pdpes:
        pdpe.kill()
    assert [fault for pdpe in bench.pdpes for fault in pdpe.faults()] == []
