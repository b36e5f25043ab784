import contextlib
import os

import pytest

from guest import initramfs
from guest.gateway import Gateway


@pytest.fixture(scope="module")
def boot(package):
    """Boots a guest that lasts for the module, or until the next is booted."""
    if os.geteuid() != 0 or not initramfs.KERNEL.exists():
        pytest.skip("a guest needs root, and the kernel that scripts/test unpacks")
    with contextlib.ExitStack() as running:

        def boot_one(make_nics, **board):
            running.close()
            return running.enter_context(Gateway.boot(package, make_nics, **board))

        yield boot_one


@pytest.fixture
def rig(guest):
    with guest.for_one_test():
        yield guest
