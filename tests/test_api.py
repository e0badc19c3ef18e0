"""The public interface is typed and documented, and its examples run."""

import doctest
import inspect
import re
from importlib import metadata

import pytest

import bkp_models as bkp
from bkp_models.problem.uncertainty import SETS
from tests.cases import ROOT

METHODS = {
    "Instance": ["replace", "from_dict"],
    "Budget": ["replace"],
    "Solution": ["from_dict"],
    "ItemReader": ["vector", "positive", "rows"],
    "Comparison": ["to_csv", "from_csv", "summary", "to_latex", "to_markdown"],
    "ValueFunction": ["__call__"],
}
PUBLIC = {
    name: getattr(bkp, name) for name in bkp.__all__ if name not in ("SolverError", "VerificationError")
}
PUBLIC |= {f"{cls}.{name}": getattr(PUBLIC[cls], name) for cls, names in METHODS.items() for name in names}


@pytest.mark.parametrize("name", PUBLIC)
def test_every_parameter_has_a_type_and_a_description(name):
    thing = PUBLIC[name]
    assert thing.__doc__
    for parameter in inspect.signature(thing).parameters.values():
        if parameter.name != "self":
            assert parameter.annotation not in (parameter.empty, "Any"), parameter.name
            assert re.search(rf"^ +{parameter.name}: \S", thing.__doc__, re.MULTILINE), parameter.name


@pytest.mark.parametrize("name", [name for name, thing in PUBLIC.items() if ">>>" in thing.__doc__])
def test_the_examples_in_the_docstrings(name):
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, None)
    assert doctest.DocTestRunner().run(example).failed == 0


def test_the_version_is_the_same_everywhere():
    assert bkp.__version__ == metadata.version("bkp-models")
    assert f"version: {bkp.__version__}\n" in (ROOT / "CITATION.cff").read_text()
    assert f"## {bkp.__version__}\n" in (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("cls", list(SETS.values()), ids=lambda cls: cls.kind)
def test_every_set_is_public_and_in_the_manual(cls):
    assert cls.__name__ in bkp.__all__
    assert f"`{cls.kind}`, `{cls.__name__}`" in (ROOT / "docs/sets.md").read_text(encoding="utf-8")
