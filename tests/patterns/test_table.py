"""A new set is registered in a few places. A failure here names the one that was forgotten."""

import pytest

import bkp_models as bkp
from bkp_models.generators.families import FAMILIES
from bkp_models.patterns.table import KITS
from bkp_models.problem.uncertainty import SETS, UncertaintySet
from tests.oracle import ROOT
from tests.random_instances import KINDS

INTERNAL = {"TariffedBox"}


def public_sets(base=UncertaintySet):
    for cls in base.__subclasses__():
        if "kind" in vars(cls) and cls.__module__.startswith("bkp_models") and cls.__name__ not in INTERNAL:
            yield cls
        yield from public_sets(cls)


@pytest.mark.parametrize("cls", list(public_sets()), ids=lambda cls: cls.__name__)
def test_a_set_is_registered_everywhere(cls):
    is_code = cls is bkp.Custom  # it has no file format, so it is neither read nor generated
    places = {
        "SETS, in problem/uncertainty/__init__.py": is_code or SETS.get(cls.kind) is cls,
        "KITS, in patterns/table.py": any(base in KITS for base in cls.__mro__),
        "__all__, in bkp_models/__init__.py": cls.__name__ in bkp.__all__,
        "FAMILIES, in generators/families.py": is_code or cls.kind in FAMILIES,
        "KINDS, in tests/random_instances.py": is_code or cls.kind in KINDS,
        "docs/sets.md": f"`{cls.__name__}`" in (ROOT / "docs/sets.md").read_text(encoding="utf-8"),
    }
    assert [place for place, present in places.items() if not present] == [], f"{cls.__name__} is missing"
