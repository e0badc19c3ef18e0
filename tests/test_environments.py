"""Consoles, process pools and limits on size."""

import multiprocessing
import random
import sys
from xml.dom import minidom

import numpy as np
import pytest

import bkp_models as bkp
from formulations.precedence import count_arcs, precedence_dag


def test_progress_without_a_console(example14, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", None)
        patch.setattr(sys, "stderr", None)
        solution = bkp.solve(example14, progress=True)
    assert solution.value == 1.5


def test_jobs_are_refused_in_the_worker_of_a_pool(example14):
    with multiprocessing.get_context("spawn").Pool(1) as pool, pytest.raises(bkp.InputError, match="jobs=1"):
        pool.apply(bkp.compare, (example14, ["kkt"]), {"jobs": 2})


def test_a_name_cannot_break_an_svg(example14, saved, cli, tmp_path):
    assert cli("solve", saved(example14.replace(name="a\uffffb")), "--plot", tmp_path / "f.svg").code == 0
    assert minidom.parse(str(tmp_path / "f.svg")).documentElement.tagName == "svg"


LARGE = bkp.Instance([1] * 5000, [1] * 5000, bkp.Interval(range(1, 5001), [6000] * 5000))


@pytest.mark.parametrize(
    "build",
    [
        lambda: bkp.single_level_model(LARGE),
        lambda: bkp.robust_block(LARGE),
        lambda: bkp.solve(LARGE, "single-level"),
        lambda: bkp.adversary_model(LARGE, 1, "sorting"),
        lambda: bkp.adversary_model(LARGE, 1, "disaggregated"),
        lambda: bkp.adversary_model(LARGE.replace(uncertainty=bkp.Certain([1, 2] * 2500)), 1),
        lambda: bkp.from_returns(np.eye(3, 5001), [1] * 5001, "ellipsoid", radius=1, prices=False),
        lambda: bkp.Ellipsoid([1] * 5001, np.broadcast_to(1.0, (5001, 5001)), 1),
    ],
)
def test_what_would_fill_the_memory_is_refused(build):
    with pytest.raises(bkp.InputError, match="limit"):
        build()


@pytest.mark.parametrize("seed", range(20))
def test_the_arcs_are_counted_rightly(seed):
    rng = random.Random(seed)
    lowest, highest = np.sort([rng.choices(range(8), k=2) for _ in range(rng.randint(1, 12))]).T
    assert count_arcs(lowest, highest) == precedence_dag(lowest, highest).number_of_edges()
