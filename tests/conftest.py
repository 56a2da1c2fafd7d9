import gc
import inspect
import os
from collections import defaultdict

import pytest
from hypothesis import HealthCheck, settings

from flightstack.build import BUILD, COMPILED

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# A test keeps every tick of its flight, and by default the collector walks them all again and again.
gc.set_threshold(50_000)


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    """Logs and other default outputs land in the test's own folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("JOURNAL_STREAM", raising=False)
    monkeypatch.delenv("NOTIFY_SOCKET", raising=False)


@pytest.fixture
def patch_plain(monkeypatch):
    """`monkeypatch`, for a test that patches only what is never compiled. It can then run on the quick build."""
    return monkeypatch


def pytest_addoption(parser):
    parser.addoption(
        "--sample",
        action="store_true",
        help="Run only the tests that the compiled build cannot run, and those marked `both_builds`.",
    )


def pytest_report_header():
    return f"flightstack: {BUILD}"


def pytest_collection_modifyitems(config, items):
    """Compiled code cannot be patched, so a test that takes `monkeypatch` runs on the plain build."""

    def wanted(item):
        patches = "monkeypatch" in inspect.signature(item.function).parameters
        if COMPILED:
            return not patches
        return patches or item.get_closest_marker("both_builds") or not config.option.sample

    config.hook.pytest_deselected(items=[item for item in items if not wanted(item)])
    items[:] = filter(wanted, items)
    if "FLIGHTSTACK_RUNS" not in os.environ:
        thin_sweeps(items)
    # These wait in real time, so the other workers should still have work meanwhile.
    items.sort(key=lambda item: not item.get_closest_marker("real_time"))


def thin_sweeps(items):
    """Skip every other case of a test marked `sweep`. On two axes that is a chessboard, so each value is flown."""
    axes = defaultdict(list)
    for item in items:
        if item.get_closest_marker("sweep"):
            places = []
            for name, value in item.callspec.params.items():
                axis = axes[item.function, name]
                axis += [repr(value)] * (repr(value) not in axis)
                places.append(axis.index(repr(value)))
            if sum(places) % 2:
                item.add_marker(pytest.mark.skip("set FLIGHTSTACK_RUNS to fly the whole sweep"))
