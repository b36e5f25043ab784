import os

import pytest

from interop.bench import Bench
from interop.peer import build


@pytest.fixture(scope="session")
def beams(tmp_path_factory):
    # This runs before the function-scoped check for root.
    if os.geteuid() != 0:
        pytest.skip("the interoperability tests need root, to make network namespaces")
    folder = tmp_path_factory.mktemp("beams")
    build(folder)
    return folder


@pytest.fixture
def bench(rig, beams):
    bench = Bench(rig, beams)
    yield bench
    for pdpe in bench.pdpes:
        pdpe.kill()
    assert [fault for pdpe in bench.pdpes for fault in pdpe.faults()] == []
