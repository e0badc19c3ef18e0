"""An instance in a comparison: its identity, its reorderings, and the capacity at which all rows measure."""

from __future__ import annotations

import hashlib
import json
import random
import uuid
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from bkp_models.api import solve
from bkp_models.base.errors import InputError, SolverError
from bkp_models.comparison.fingerprint import fingerprint
from bkp_models.problem.instance import Instance, reordered
from bkp_models.problem.uncertainty import Custom

_LEAST_SECONDS = 1.0  # that `auto` gets for a reference, however short the rows' time limit is


class Reference(NamedTuple):
    capacity: float
    value: float  # the harshest that is known there
    proven: bool = False  # whether `auto` has proven it in this run


@dataclass
class Subject:
    label: str
    instance: Instance
    at: Fraction | str | None  # a capacity, "optimum", or None to optimise
    reference: Reference | None = None

    @cached_property
    def content(self) -> str:
        """A digest of all but the name. A rule that cannot be compared is never taken for the same one."""
        instance = self.instance
        profits = self.instance.uncertainty
        rule = {}
        try:
            if isinstance(profits, Custom):
                instance = instance.replace(uncertainty=profits.as_box())
                rule = {"rule": [fingerprint(profits.rule), profits.places]}
            fields = instance.to_dict() | rule
        except (InputError, TypeError, ValueError):
            fields = {"unknown": uuid.uuid4().hex}
        fields.pop("name", None)
        return "c" + digest(fields)

    def permuted(self, permutation: int) -> Instance:
        """The instance with its items in the random order of this seed. Seed 0 is the given order."""
        count = len(self.instance)
        return (
            reordered(self.instance, random.Random(permutation).sample(range(count), count))
            if permutation
            else self.instance
        )

    def find_reference(self, time_limit: float | None) -> None:
        """Let `auto` find the best capacity, or the worst case at the fixed one."""
        instance = (
            self.instance.replace(capacity=[self.at] * 2) if isinstance(self.at, Fraction) else self.instance
        )
        with suppress(InputError, SolverError):  # the rows will say what is wrong with the instance
            found = solve(
                instance, time_limit=None if time_limit is None else max(time_limit, _LEAST_SECONDS)
            )
            if found.status == "interrupted":
                raise KeyboardInterrupt
            assert found.candidate is not None
            self.reference = Reference(found.candidate, found.upper_bound, found.status == "optimal")

    @property
    def capacity(self) -> Fraction | float | None:
        """The one capacity that the rows evaluate, if it is fixed and known."""
        return (self.reference and self.reference.capacity) if isinstance(self.at, str) else self.at


def digest(facts: object) -> str:
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:16]
