"""Re-checking a result without the search that produced it."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from bkp_models.analysis.exact_checks import Claim
from bkp_models.analysis.scenario_checks import Basis, checked_bridge, checked_scenario, demand
from bkp_models.analysis.second_opinion import basis_of, second_opinion
from bkp_models.api import checked_instance, checked_time_limit
from bkp_models.base.curve import lower_envelope
from bkp_models.base.disk import write_text
from bkp_models.base.display import Displayed, Summary
from bkp_models.base.errors import InputError, VerificationError, option, require_extra
from bkp_models.base.exact import decimal_of
from bkp_models.base.limits import run_limited
from bkp_models.base.stopwatch import now
from bkp_models.base.types import (
    FilePath,
    SolverChoice,
    SolverOptions,
)
from bkp_models.files import read_solution
from bkp_models.methods.table import METHODS
from bkp_models.problem.follower import (
    OrderedScenario,
    envelope_of,
    gain_curve,
    packing_of,
    price_of,
)
from bkp_models.problem.instance import Instance, tightened
from bkp_models.problem.precision import RESOLUTION, resolution, rounding_error, value_scale
from bkp_models.results.scenario import Scenario
from bkp_models.results.solution import Solution
from bkp_models.search.state import DEFAULT_GAP, Plan, Run
from bkp_models.solvers.choice import choose_solver
from bkp_models.solvers.solver import Solver

DEFAULT_SECONDS = 60.0  # the second method may be far slower than the first


@dataclass(frozen=True)
class Check:
    """`basis` says what the check rests on, or that it was "not checked"."""

    claim: str
    basis: Basis
    detail: str


@dataclass(frozen=True)
class Verification(Displayed):
    """No check failed. `status` is "verified", or "incomplete" if some could not be made.

    Attributes:
        checks: Each has a `claim`, the `basis` that it rests on, and a `detail`.
    """

    checks: list[Check]

    @property
    def status(self) -> str:
        return "incomplete" if any(check.basis == "not checked" for check in self.checks) else "verified"

    def to_dict(self) -> dict[str, Any]:
        return {"status": self.status, "checks": [asdict(check) for check in self.checks]}

    def _summary(self) -> Summary:
        return Summary(
            [
                ("Status", self.status),
                *((c.claim.capitalize(), f"{c.basis}: {c.detail}") for c in self.checks),
            ]
        )


def verify(
    instance: Instance,
    solution: Solution | Mapping[str, object] | FilePath,
    exact: bool = False,
    proof: FilePath | None = None,
    *,
    solver: SolverChoice = "highs",
    time_limit: float | None = DEFAULT_SECONDS,
    solver_options: SolverOptions | None = None,
    tee: bool = False,
) -> Verification:
    """Check a solution or a result file. Raises VerificationError if a claim is false.

    The upper bound is checked from the result's scenarios alone. The value is checked by evaluating
    f at the capacity with a method other than the result's. Checks that `time_limit` cuts off are
    reported as not checked.

    Args:
        instance: The problem.
        solution: What `solve` returned, the path of a result file, or its fields.
        exact: Whether every check must be exact. z3 then proves the value from the problem's definition.
        proof: A file for that question in SMT-LIB 2, which is unsatisfiable exactly when the value holds.
        solver: The MILP solver, as a name that Pyomo knows or as a Pyomo solver object.
        time_limit: The most seconds to spend, or None for no limit.
        solver_options: Options passed to the solver. They override the defaults.
        tee: Whether to print the rounds and the solver's log.

    Examples:
        >>> import bkp_models as bkp
        >>> instance = bkp.Instance([1, 1, 1], [3, -4, 2], bkp.Interval([5, 2, 1], [6, 4, 3]))
        >>> bkp.verify(instance, bkp.solve(instance)).status
        'verified'
    """
    started = now()
    seconds = checked_time_limit(time_limit)
    instance = tightened(checked_instance(instance))
    if isinstance(solution, str | os.PathLike):
        solution = read_solution(Path(solution))
    result = solution if isinstance(solution, Solution) else Solution.from_dict(solution)
    auditor = _Auditor(instance, result, choose_solver(solver, solver_options, tee))
    if exact:
        require_extra("z3", "exact", "an exact check", "z3-solver")
    if exact or proof is not None:
        claim = Claim(
            instance, auditor.capacity, decimal_of(result.value), Fraction(f"{auditor.tolerance:.3g}")
        )
        auditor.claim = claim if exact else None
        if proof is not None:
            write_text(Path(proof), claim.text)
    steps: dict[str, Callable[[], tuple[Basis, str]]] = {
        "capacity and gap": auditor.check_claims,
        "worst case": auditor.check_worst_case,
        "scenarios": auditor.check_scenarios,
        "upper bound": auditor.check_upper_bound,
        "value": auditor.check_value,
    }
    done: list[Check] = []
    rejections: list[VerificationError] = []

    def work() -> None:
        try:
            for name, step in steps.items():
                done.append(Check(name, *step()))
        except VerificationError as rejection:
            rejections.append(rejection)
            if auditor.claim is not None and rejection.counterexample is None:
                auditor.claim.prove()  # a counterexample says more than a mismatch

    status = run_limited(work, seconds and max(seconds - (now() - started), 0))
    if rejections:
        given = f"{option('capacity_price')} or {option('follower')}"
        advice = (
            f"If the problem was changed for the solve, as by {given}, the same change must be repeated here"
        )
        rejections[0].args = (f"{rejections[0]}. {advice}",)
        raise rejections[0]
    if status == "interrupted":
        raise KeyboardInterrupt
    checks = list(done)
    reason = "the solver stopped at a limit of its own" if status == "solver_limit" else "out of time"
    return Verification(
        checks + [Check(claim, "not checked", reason) for claim in list(steps)[len(checks) :]]
    )


class _Auditor:
    def __init__(self, instance: Instance, result: Solution, solver: Solver) -> None:
        self.instance = instance
        self.result = result
        self.solver = solver
        self._slack = result.gap * value_scale(instance) if result.gap > DEFAULT_GAP else 0.0
        low, high = instance.capacity.exact
        self.capacity = min(max(decimal_of(result.capacity), low), high)
        # No tolerance rests on a claimed value, which could be made huge to widen it.
        self.tolerance = self._tolerance_at(price_of(instance) * float(self.capacity))
        self.claim: Claim | None = None  # if every check must be exact
        self.scenarios: list[OrderedScenario] = []
        self.worst: list[OrderedScenario] = []  # once admitted, it spares the second method the search for it

    def _tolerance_at(self, size: float) -> float:
        return 2 * resolution(self.instance) + 4e-14 * (value_scale(self.instance) + abs(size))

    def check_claims(self) -> tuple[Basis, str]:
        result = self.result
        low, high = self.instance.capacity
        demand(
            low <= result.capacity <= high, f"the capacity {result.capacity:g} is outside [{low:g}, {high:g}]"
        )
        shortfall = result.upper_bound - result.value
        demand(shortfall >= -self.tolerance, "the value exceeds the upper bound")
        if result.status == "optimal":
            allowed = result.gap * value_scale(self.instance) + self.tolerance
            demand(
                shortfall <= allowed,
                f"the status is optimal, but the value is {shortfall:.3g} below the bound",
            )
            return "exact", f"in range, and optimal to a gap of {result.gap:g}"
        return "exact", f"in range; the status {result.status} claims no optimum"

    def check_worst_case(self) -> tuple[Basis, str]:
        worst = self.result.worst_case
        scenario, basis = checked_scenario(self.instance, worst, "the worst case")
        self.worst = [scenario]
        packing = packing_of(self.instance, scenario, self.capacity, exact=True)
        sizes = (scenario.sizes or self.instance.sizes).floats
        demand(
            worst.packing is not None
            and len(worst.packing) == len(packing)
            and bool(np.all(np.abs(worst.packing - packing) <= 1e-9 + 1e-14 * sizes.sum() / sizes)),
            "the worst case's packing does not fill the capacity in the follower's order",
        )
        gain = gain_curve(self.instance, scenario, exact=True)(self.capacity)
        self._compare(gain - self.instance.capacity_price * self.capacity, "the worst case gives")
        detail = "in the set, packed as the follower would, and consistent with the value"
        if self.claim is not None:
            self._compare(self.claim.value_under(worst), "the worst case gives")
        return self._with_members([worst], int(basis != "exact"), detail)

    def check_scenarios(self) -> tuple[Basis, str]:
        if self.result.scenarios is None:
            return "not checked", "the result omits them"
        demand(bool(self.result.scenarios), "the result has no scenarios to prove its upper bound")
        checked = [
            checked_scenario(self.instance, scenario, f"scenario {s}")
            for s, scenario in enumerate(self.result.scenarios)
        ]
        self.scenarios = [member for member, _ in checked]
        bridges = enumerate(self.result.bridges or [])
        self.scenarios += [
            checked_bridge(self.instance, self.scenarios, bridge, f"bridge {j}") for j, bridge in bridges
        ]
        detail = f"all {len(checked)} lie in the set, each with the follower's exact order"
        if self.result.bridges:
            detail += f", and the {len(self.result.bridges)} bridges join them soundly"
        return self._with_members(
            self.result.scenarios, sum(basis != "exact" for _, basis in checked), detail
        )

    def _with_members(self, scenarios: list[Scenario], rounded: int, detail: str) -> tuple[Basis, str]:
        """Say how firmly the scenarios lie in the set. `rounded` counts those that do only to the tolerance.

        An exact check must find, for each of them, a true member with the same order.
        """
        if self.claim is not None and not all(map(self.claim.is_reached, scenarios)):
            return "not checked", "one lies within 1e-9 of the set, but no member of the set has its order"
        if not rounded:
            return "exact", detail
        if self.claim is None:
            return (
                "floating point",
                f"{detail}; {rounded} of them may miss the set by up to 1e-9 of its extent",
            )
        return "exact", f"{detail}; for {rounded} that rounding has moved, z3 finds members of the same order"

    def check_upper_bound(self) -> tuple[Basis, str]:
        if not (stated := self.result.scenarios):
            return "not checked", "the result omits its scenarios"
        peak = exact_peak(self.instance, self.scenarios)
        claimed = self.result.upper_bound
        message = (
            f"the scenarios' envelope peaks at {float(peak):.12g}, but the upper bound is {claimed:.12g}"
        )
        tolerance = self._tolerance_at(float(peak))
        demand(abs(peak - Fraction(claimed)) <= tolerance, message)
        if self.claim is not None:
            self.claim.check_peak(stated, Fraction(claimed), Fraction(tolerance))
        return "exact", f"the scenarios' envelope peaks at {float(peak):.12g}"

    def check_value(self) -> tuple[Basis, str]:
        if self.claim is not None:
            return (
                "exact",
                f"{self.claim.prove()} that no member of the set gives less, to {self.tolerance:.3g}",
            )
        point = self.instance.replace(capacity=[self.capacity, self.capacity])
        name = second_opinion(point, self.result.method)
        if name is None:
            return "not checked", f"no method that is independent of {self.result.method} fits this instance"
        plan = Plan(self.solver, RESOLUTION, second_opinion=True, is_check=True, method=METHODS[name])
        run = Run(point, plan, known_scenarios=self.worst, enough=self._enough())
        try:
            plan.method.maximise(run)
        except InputError as refusal:
            return "not checked", f"the method {name} refuses: {refusal}"
        assert run.bounds is not None
        self._compare(run.bounds.upper_bound, f"the method {name} finds the worst case at the capacity to be")
        basis = basis_of(self.instance, name, run.bounds.exact)
        at_least = "" if run.bounds.value == run.bounds.upper_bound else "at least "
        caveat = f"; {run.dependence}, so it is no independent check" if run.dependence else ""
        return basis, f"the method {name} finds {at_least}{float(run.bounds.value):.12g}{caveat}"

    def _enough(self) -> float:
        """The second method need prove no more than the value, which may lie well below the worst case."""
        return self.result.value if self.result.status != "optimal" or self._slack else math.inf

    def _compare(self, found: Any, source: str) -> None:
        """An optimal result claims f(capacity) itself, up to a loose gap; any other only a lower bound."""
        excess = float(found) - self.result.value
        tight = self.result.status != "optimal" or excess <= self.tolerance + self._slack
        holds = excess >= -self.tolerance and tight
        demand(holds, f"{source} {float(found):.12g}, but the value is {self.result.value:.12g}")


def exact_peak(instance: Instance, scenarios: list[OrderedScenario]) -> Fraction:
    """The envelope's maximum in rationals. Floats only rule out where it is far below its top."""
    low, high = instance.capacity.exact
    rough = envelope_of(instance, scenarios).less(price_of(instance))
    doubt = (1e-7 + 1e3 * rounding_error(instance)) * value_scale(instance) + 1e-9 * np.abs(
        rough.values
    ).max()
    near = rough.negated().at_most(doubt - rough.values.max())
    low, high = max(low, Fraction(near.min() * (1 - 1e-12))), min(high, Fraction(near.max() * (1 + 1e-12)))
    curves = (gain_curve(instance, scenario, exact=True).between(low, high) for scenario in scenarios)
    return lower_envelope(curves).less(instance.capacity_price).peak()[1]
