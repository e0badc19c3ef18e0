"""The questions that `verify` puts to z3, which decides them in rationals."""

from __future__ import annotations

import itertools
from fractions import Fraction
from functools import cached_property
from typing import Any

from bkp_models.analysis.listed_check import best_packing, listed_pairs
from bkp_models.analysis.smtlib import members, number_of, refutation, size_vectors, why_not_linear
from bkp_models.base.display import printable
from bkp_models.base.errors import InputError, SolverError, VerificationError
from bkp_models.base.limits import checkpoint, on_cancel
from bkp_models.problem.follower import OrderedScenario
from bkp_models.problem.instance import Instance, item_names
from bkp_models.problem.uncertainty import Custom, Listed

_MOST_NAMED = 40  # items in a message


class Claim:
    """At this capacity the leader gets the value, up to the tolerance."""

    def __init__(self, instance: Instance, capacity: Fraction, value: Fraction, tolerance: Fraction) -> None:
        profits, sizes = instance.uncertainty, instance.size_uncertainty
        outline = {
            "uncertainty": {"type": profits.kind, "p": getattr(profits, "p", None)},
            "size_uncertainty": sizes and {"type": sizes.kind},
        }
        if (
            reason := "a Custom set is Python code"
            if isinstance(profits, Custom)
            else why_not_linear(outline)
        ):
            raise InputError(
                f"an exact proof needs a set with a linear description and listed sizes, but {reason}"
            )
        self._instance, self._capacity, self._value, self._tolerance = instance, capacity, value, tolerance

    @cached_property
    def _data(self) -> dict[str, Any]:
        return self._instance.to_dict()

    @property
    def text(self) -> str:
        return refutation(self._data, self._capacity, self._value, self._tolerance)

    def prove(self) -> str:
        """Raise the counterexample if there is one, and else say what has proven the claim."""
        if isinstance(self._instance.uncertainty, Listed):
            for profits, sizes in listed_pairs(self._data):
                checkpoint()
                packing = best_packing(self._data, profits, sizes, self._capacity)
                if self._value_of(packing) < self._value - self._tolerance:
                    raise self._refuted(profits, sizes, packing)
            return "packing each scenario in rationals proves"
        if (model := _model(self.text)) is not None:
            items = range(len(self._instance))
            profits, packing = ([model.get(f"{own}{i}", Fraction(0)) for i in items] for own in "cx")
            sizes = next(own for s, own in enumerate(size_vectors(self._data)) if model.get(f"sizes{s}"))
            raise self._refuted(profits, sizes, packing)
        return "z3 proves"

    def _value_of(self, packing: list[Fraction]) -> Fraction:
        return self._instance.leader_values.exact @ packing - self._instance.capacity_price * self._capacity

    def has_member_like(self, scenario: OrderedScenario) -> bool:
        """Whether under some member of the set the follower may pack in this order, or one that is harsher.

        A pessimist takes the harshest order of the ties, so any will do. An optimist's rule must allow it.
        """
        instance, sizes = self._instance, (scenario.sizes or self._instance.sizes).exact
        keys = [
            (f"(* {number_of(1 / sizes[i])} c{i})", instance.leader_values.at(i) / sizes[i])
            for i in scenario.order
        ]
        keys.insert(len(scenario.wanted), ("0.0", Fraction(0)))  # idle capacity
        rows = [
            f"(assert ({'>' if instance.optimistic and liking < rival else '>='} {ratio} {following}))"
            for (ratio, liking), (following, rival) in itertools.pairwise(keys)
        ]
        return _model("\n".join([*members(self._data), *rows])) is not None

    def _refuted(
        self, profits: list[Fraction], sizes: list[Any], packing: list[Fraction]
    ) -> VerificationError:
        names, value = item_names(self._instance), self._value_of(packing)
        vary = sizes != self._data["sizes"]
        cells = [
            f"{printable(name)}: {f'size {a}, ' * vary}profit {float(c):.12g}, packed {float(x):.12g}"
            for name, a, c, x in zip(names[:_MOST_NAMED], sizes, profits, packing)
        ]
        more = f"; and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
        error = VerificationError(
            f"at the capacity {float(self._capacity):.12g} a member of the set gives {float(value):.12g}, "
            f"but the value is {float(self._value):.12g}. The counterexample is {'; '.join(cells)}{more}"
        )
        error.counterexample = {
            "items": names,
            "sizes": [Fraction(str(size)) for size in sizes],
            "profits": profits,
            "packing": packing,
            "value": value,
        }
        return error


def _model(text: str) -> dict[str, Any] | None:
    """The values of a solution, or None if there is none."""
    import z3

    context = z3.Context()
    solver = z3.SolverFor("QF_LRA", ctx=context)
    solver.set("ctrl_c", False)  # the waiting thread hears it
    with on_cancel(context.interrupt):
        try:
            solver.from_string(text)
            checkpoint()
            verdict = solver.check()
        except z3.Z3Exception as error:
            checkpoint()
            raise SolverError(f"z3 failed: {error}") from None
    if verdict == z3.unsat:
        return None
    checkpoint()
    if verdict != z3.sat:
        raise SolverError(f"z3 gave no verdict: {solver.reason_unknown()}")
    model = solver.model()
    values = {name.name(): z3.simplify(model[name]) for name in model}
    return {name: z3.is_true(own) if z3.is_bool(own) else own.as_fraction() for name, own in values.items()}
