"""The exact checks of `verify`. They rest on `definition`, on `smtlib` and on z3, and on no search."""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property
from typing import Any

from bkp_models.analysis.definition import Curve, Definition
from bkp_models.analysis.smtlib import member_with_order, refutation, size_vectors, why_not_linear
from bkp_models.base.display import printable
from bkp_models.base.errors import InputError, SolverError, VerificationError
from bkp_models.base.limits import checkpoint, on_cancel
from bkp_models.problem.instance import Instance, item_names
from bkp_models.problem.uncertainty import Custom, Listed
from bkp_models.results.scenario import Scenario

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
        self._instance = instance
        self._capacity = capacity
        self._value = value
        self._tolerance = tolerance

    @cached_property
    def _data(self) -> dict[str, Any]:
        return self._instance.to_dict()

    @cached_property
    def _definition(self) -> Definition:
        return Definition(self._data)

    @property
    def text(self) -> str:
        return refutation(self._data, self._capacity, self._value, self._tolerance)

    def prove(self) -> str:
        """Raise the counterexample if there is one, and else say what has proven the claim."""
        if isinstance(self._instance.uncertainty, Listed):
            for profits, sizes in self._definition.listed_pairs():
                checkpoint()
                packing = self._definition.best_packing(profits, sizes, self._capacity)
                if self._value_of(packing) < self._value - self._tolerance:
                    raise self._refuted(profits, sizes, packing)
            return "packing each scenario in rationals proves"
        if (model := _model(self.text)) is not None:
            items = range(len(self._instance))
            profits, packing = ([model.get(f"{letter}{i}", Fraction(0)) for i in items] for letter in "cx")
            sizes = next(
                vector for s, vector in enumerate(size_vectors(self._data)) if model.get(f"sizes{s}")
            )
            raise self._refuted(profits, sizes, packing)
        return "z3 proves"

    def _value_of(self, packing: list[Fraction]) -> Fraction:
        return self._definition.value_of(packing, self._capacity)

    def is_reached(self, scenario: Scenario) -> bool:
        """Whether the scenario is in the set, or some member is at least as harsh at every capacity."""
        checkpoint()
        profits, sizes = self._in_rationals(scenario)
        ranks = self._definition.ranks(profits, sizes)
        order, wanted = self._definition.order(profits, sizes)
        for stated, true in zip(scenario.order, order):
            if ranks[stated] != ranks[true]:
                raise VerificationError(f"a scenario has item {stated} where the follower packs item {true}")
        if self._definition.surely_holds(profits, sizes):
            return True
        return _model(member_with_order(self._data, sizes, order, wanted)) is not None

    def value_under(self, worst: Scenario) -> Fraction:
        """The leader's value in this scenario. The packing that the scenario states must give it too."""
        value = self._value_of(self._definition.best_packing(*self._in_rationals(worst), self._capacity))
        if abs(self._value_of(list(map(Fraction, worst.packing or ()))) - value) > self._tolerance:
            raise VerificationError("the worst case's packing is not the follower's")
        return value

    def check_peak(self, scenarios: list[Scenario], claimed: Fraction, tolerance: Fraction) -> None:
        """The envelope of the scenarios' curves must peak at the claimed upper bound."""
        curves = [self._curve(scenario) for scenario in scenarios]
        if (capacity := self._definition.capacity_above(claimed + tolerance, curves)) is not None:
            raise VerificationError(
                f"at the capacity {float(capacity):.12g}, all the scenarios give more than the upper bound, "
                f"which is {float(claimed):.12g}"
            )
        if self._definition.capacity_above(claimed - tolerance, curves) is None and tolerance:
            raise VerificationError(
                f"the scenarios' envelope stays below the upper bound, {float(claimed):.12g}"
            )

    def _curve(self, scenario: Scenario) -> Curve:
        checkpoint()
        return self._definition.curve(*self._in_rationals(scenario))

    def _in_rationals(self, scenario: Scenario) -> tuple[list[Fraction], list[Fraction]]:
        profits = [scenario.exact_profits.get(i, Fraction(str(c))) for i, c in enumerate(scenario.profits)]
        if vectors := self._definition.sizes_near(scenario.sizes):
            return profits, vectors[0]
        raise VerificationError("a scenario has sizes that are not among the instance's")

    def _refuted(
        self, profits: list[Fraction], sizes: list[Any], packing: list[Fraction]
    ) -> VerificationError:
        names = item_names(self._instance)
        value = self._value_of(packing)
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
    return {
        name: z3.is_true(value) if z3.is_bool(value) else value.as_fraction()
        for name, value in values.items()
    }
