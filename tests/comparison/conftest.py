import itertools

import pytest

from bkp_models.comparison import formulation_check


@pytest.fixture
def sampled_probes(pytestconfig, monkeypatch):
    """A check tries one in five of its random instances, or all of them with `--every-method`."""
    step = 1 if pytestconfig.getoption("--every-method") else 5

    def sampled(probes):
        return lambda *arguments: itertools.islice(probes(*arguments), 0, None, step)

    for name in ("probes", "leader_probes"):
        monkeypatch.setattr(formulation_check, name, sampled(getattr(formulation_check, name)))
