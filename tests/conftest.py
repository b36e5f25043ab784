"""Options stand here: pytest reads no deeper conftest.py before it parses its arguments."""


def pytest_addoption(parser):
    parser.addoption(
        "--all-guests",
        action="store_true",
        help="also boot the guests with other NICs than virtio, two NUMA nodes, a bond and more",
    )


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--all-guests"):
        optional = [item for item in items if item.get_closest_marker("all_guests")]
        config.hook.pytest_deselected(items=optional)
        items[:] = [item for item in items if item not in optional]
