import gc
import json
import math
import signal
import zlib
from typing import NamedTuple

import pytest

import bkp_models as bkp
from bkp_models.cli import run
from bkp_models.comparison import probes
from tests.cases import EXAMPLES

SEEDS = {"seed", "number", "case"}


def pytest_addoption(parser):
    parser.addoption("--every-method", action="store_true", help="run every method on every case")


def pytest_collection_modifyitems(config, items):
    """A test marked `sampled(k)` runs on a fixed one in k of its seeds, or on all if asked.

    Only seeds and generated cases are sampled. Each combination of its other parameters keeps at least one.
    """
    groups = {}
    for item in (item for item in items if item.get_closest_marker("sampled")):
        assert SEEDS & item.callspec.params.keys(), f"{item.nodeid} has no seed to sample"
        written = [repr(argument) for name, argument in item.callspec.params.items() if name not in SEEDS]
        groups.setdefault((item.function, *written), []).append(item)
    left_out = set()
    for group in () if config.getoption("--every-method") else groups.values():
        group.sort(key=lambda item: zlib.crc32(item.name.encode()))
        left_out.update(group[max(len(group) // group[0].get_closest_marker("sampled").args[0], 1) :])
    items[:] = [item for item in items if item not in left_out]


def pytest_collection_finish():
    """The collected tests and their cases live to the end, so the garbage collector need not visit them."""
    gc.collect()
    gc.freeze()


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    def json(self):
        return json.loads(self.out)


@pytest.fixture(autouse=True, scope="session")
def _hearing_ctrl_c():
    """A shell starts background jobs with SIGINT ignored, and their children would inherit that."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def cli(capsys):
    """Run `bkp` in this process."""

    def call(*arguments):
        code = run([str(argument) for argument in arguments])
        return Outcome(code, *capsys.readouterr())

    return call


@pytest.fixture
def sampled_probes(pytestconfig, monkeypatch):
    """A check draws a seventh of its random instances, or all of them with `--every-method`."""
    if not pytestconfig.getoption("--every-method"):
        fewer = {count: math.ceil(repeats / 7) for count, repeats in probes._COUNTS.items()}
        monkeypatch.setattr(probes, "_COUNTS", fewer)


@pytest.fixture
def example14():
    return bkp.read(EXAMPLES / "example14.json")


@pytest.fixture
def saved(tmp_path):
    """Save an instance, text or bytes, and return the path."""

    def save(content, name="instance.json"):
        path = tmp_path / name
        if isinstance(content, bkp.Instance):
            bkp.write(content, path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save
