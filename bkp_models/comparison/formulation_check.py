"""Is a formulation right? It must allow the follower's best packings, and no others.

For a follower formulation, minimising d·x over tiny sets probes that, with ties and d of both signs. A bare
optimum below f shows a packing that is not best. One above f, or no solution, shows a best packing that is
cut off. A user's own adversary is judged likewise, by the value of its packing. For a leader formulation, d·x
is maximised under one scenario, so the signs turn.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from bkp_models.api import evaluate
from bkp_models.base.catalogue import ProvenWrong, Record, record_of, side_of
from bkp_models.base.display import Displayed, Summary, shown
from bkp_models.base.errors import InputError, brief, unknown
from bkp_models.base.limits import checkpoint, off_the_users_thread
from bkp_models.base.types import (
    AdversaryFunction,
    Formulation,
    LeaderFormulation,
    SolverChoice,
    SolverOptions,
)
from bkp_models.comparison.probes import DEFAULT_KINDS, KINDS, Probe, leader_probes, probes
from bkp_models.methods.users_algorithm import UsersAdversary, listed
from bkp_models.problem.follower import listed_scenarios
from bkp_models.problem.instance import Instance
from bkp_models.problem.precision import value_scale
from bkp_models.search.state import Plan, Run
from bkp_models.solvers.choice import choose_solver

_NOTICED = 1e-5  # of Σ|d|; the probes are small integers, so a mistake costs more


@dataclass(frozen=True)
class Counterexample:
    """An instance on which a formulation's bare MILP, or an adversary's packing, misses f.

    Attributes:
        instance: The problem, whose range is just that capacity.
        capacity: The capacity that the follower gets.
        value: The optimum of `adversary_model(..., refine=False)`, or of `single_level_model` for a leader
            formulation; infinite if that is infeasible. For an adversary, it is the value of its packing.
        expected: f at the capacity.
        precedence: The setting of `precedence` under which the mistake shows, or None if it shows under both.
        culprit: What has given that value, in words.
    """

    instance: Instance
    capacity: float
    value: float
    expected: float
    precedence: bool | None
    culprit: str = "the bare MILP"

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {
            "instance": self.instance.to_dict(),
            "value": self.value if self.value < math.inf else None,
        }

    def __str__(self) -> str:
        data = self.instance.to_dict()
        fields = data["uncertainty"]
        profits = ", ".join(f"{name} {entries}" for name, entries in fields.items() if name != "type")
        profits = profits if fields["type"] == "certain" else f"{fields['type']} set with {profits}"
        outcome = f"gives {shown(self.value, 7)}" if self.value < math.inf else "is infeasible"
        setting = {None: "", True: " with precedence", False: " without precedence"}[self.precedence]
        return (
            f"At capacity {shown(self.capacity)} {self.culprit}{setting} {outcome}, "
            f"but f is {shown(self.expected, 7)}: "
            f"sizes {data['sizes']}, leader values {data['leader_values']}, {profits}."
        )


@dataclass(frozen=True)
class FormulationCheck(Displayed):
    """What `check_formulation` has found.

    Attributes:
        too_loose: A case in which the formulation allows a packing that is not the follower's best, or None.
            That makes a follower formulation slow, and a leader formulation wrong. For an adversary, it is a
            packing that no member of the set leads to.
        too_tight: A case in which the formulation forbids a best packing, or None. That can make its answers
            wrong. For an adversary, it is a packing that is not the worst.
        probes: The number of instances that were tried.
    """

    too_loose: Counterexample | None
    too_tight: Counterexample | None
    probes: int = field(repr=False)

    @property
    def ok(self) -> bool:
        return self.too_loose is None and self.too_tight is None

    def __bool__(self) -> bool:
        return self.ok

    def to_dict(self) -> dict[str, Any]:
        found = {"too_loose": self.too_loose, "too_tight": self.too_tight}
        return {
            "ok": self.ok,
            **{name: miss and miss.to_dict() for name, miss in found.items()},
            "probes": self.probes,
        }

    def _summary(self) -> Summary:
        if self.ok:
            return Summary([("Check", f"ok: it gives f on all of {self.probes} small instances")])
        found = (("Too tight", self.too_tight), ("Too loose", self.too_loose))
        return Summary([("Check", "failed"), *((name, str(miss)) for name, miss in found if miss)])


class _Checker:
    def __init__(
        self, record: Record, kinds: list[str], solver: SolverChoice | None, options: SolverOptions | None
    ) -> None:
        self._record = record
        self._kinds = kinds
        self._options = options
        self._solver = None if solver is None else choose_solver(solver, options)
        self.found: dict[bool, tuple[Probe, Counterexample]] = {}  # by whether it is too tight
        self.tried = 0

    def check(self, seed: int) -> None:
        """A counterexample that shows with and without precedence replaces one that does not."""
        for probe in leader_probes(seed) if self._record.side == "leader" else probes(seed, self._kinds):
            self.tried += 1
            settled = [tight for tight, (_, miss) in self.found.items() if miss.precedence is None]
            if len(settled) == 2:
                break
            for tight, miss in self._misses(probe, {False, True}.difference(settled)).items():
                if miss.precedence is None or tight not in self.found:
                    self.found[tight] = probe, miss
        self.found = {tight: self._shrunk(tight, *found) for tight, found in self.found.items()}

    def _shrunk(self, tight: bool, probe: Probe, miss: Counterexample) -> tuple[Probe, Counterexample]:
        for other in probe.simpler(self._kinds):
            if other != probe and 0 <= other.capacity <= sum(item.size for item in other.items):
                smaller = self._misses(other, {tight}).get(tight)
                if smaller is not None and smaller.precedence in (None, miss.precedence):
                    return self._shrunk(tight, other, smaller)
        return probe, miss

    def _misses(self, probe: Probe, sought: set[bool]) -> dict[bool, Counterexample]:
        """The probe's miss by whether it is too tight, if it has one in a `sought` direction."""
        checkpoint()
        instance = probe.instance
        capacity = float(probe.capacity)
        expected = evaluate(instance, capacity).value
        noticed = _NOTICED * (value_scale(instance) or 1)
        if self._record.side == "adversary":
            value, is_reached, culprit = self._answer(instance, capacity)
            is_miss = is_reached in sought and (value > expected + noticed or not is_reached)
            return (
                {is_reached: Counterexample(instance, capacity, value, expected, None, culprit)}
                if is_miss
                else {}
            )
        if instance.uncertainty.ball_power:  # its tangents are too loose, whatever the formulation
            sought = sought - {False}
        for confirming in (False, True):
            value = self._bare_optimum(instance, probe.precedence, confirming)
            tight = value == math.inf or (value > expected) == (self._record.side == "follower")
            if abs(value - expected) <= noticed or tight not in sought:
                return {}
        either = math.isclose(value, self._bare_optimum(instance, not probe.precedence), abs_tol=noticed / 10)
        return {
            tight: Counterexample(instance, capacity, value, expected, None if either else probe.precedence)
        }

    def _answer(self, instance: Instance, capacity: float) -> tuple[float, bool, str]:
        """The value of an adversary's packing, whether a member leads to it, and both in words."""
        adversary = UsersAdversary(self._record, instance, instance)
        try:
            packing = adversary.packing_at(capacity)
        except (InputError, ProvenWrong) as error:
            raise type(error)(
                f"{error}. That was on the {instance.uncertainty.kind} set of {instance.to_dict()}. "
                "If it is not meant for such sets, name its own kinds with sets=[...] or --set KIND"
            ) from error
        is_reached = adversary.scenario_leading_to(packing, capacity) is not None
        remark = "" if is_reached else ", which no member of the set leads to,"
        return adversary.gain(packing), is_reached, f"the packing {listed(packing)}{remark}"

    def _bare_optimum(self, instance: Instance, precedence: bool, confirming: bool = False) -> float:
        from bkp_models.methods.milp.single_level import LeaderModel
        from bkp_models.modelling.adversary_model import build_adversary_model
        from bkp_models.solvers.translation import Translation

        if self._record.side == "leader":
            leader = LeaderModel(Run(instance, Plan(leader=self._record)))
            model = leader.with_scenarios(listed_scenarios(instance))
        else:
            run = Run(instance, Plan(precedence=precedence))
            capacity = instance.capacity[0]
            model = build_adversary_model(run, capacity, self._record, nonlinear=False, refine=False)
        translation = Translation(model, nonlinear=True)
        needs_more = translation.program.sos or translation.program.nonlinear
        solver = self._solver or choose_solver("scip" if needs_more else "highs", self._options)
        result = translation.solve_once(solver, 0.0, None, confirming)
        return round(result.objective, 9) + 0.0 if result.verdict == "optimal" else math.inf


def check_formulation(
    function: Formulation | LeaderFormulation | AdversaryFunction,
    seed: int = 0,
    *,
    sets: str | Iterable[str] | None = None,
    solver: SolverChoice | None = None,
    solver_options: SolverOptions | None = None,
) -> FormulationCheck:
    """Look for small instances on which a formulation's bare MILP, or an adversary, does not give f.

    It is a test and no proof. Another seed tries other instances.

    Args:
        function: A formulation or an adversary, its dotted name, or the name of one of ours. A function of
            (block, packing) is checked as a leader formulation. The name "kkt" stands for the follower
            formulation.
        seed: The seed of the random instances.
        sets: The kinds of set to probe. By default they are "certain", "finite", "interval", "simplex",
            "budget", "cardinality" and "norm". The others are "product", "hull", "polytope" and "ellipsoid".
        solver: By default HiGHS, or SCIP if the formulation has SOS constraints or is not linear.
        solver_options: Options passed to the solver. They override the defaults.

    Examples:
        >>> import bkp_models as bkp
        >>> report = bkp.check_formulation(lambda block, packing, ratios, data: None)
        >>> report.ok, len(report.too_loose.instance), report.too_tight
        (False, 2, None)
    """
    if type(seed) is not int:
        raise InputError(f"seed must be a whole number, not {brief(seed)}")
    record = record_of(side_of(function), function)
    if sets is not None and record.side == "leader":
        raise InputError("a leader formulation sees only an order, so it has no kinds of set to probe")
    checker = _Checker(record, _kinds(sets), solver, solver_options)
    off_the_users_thread(lambda: checker.check(seed))
    found = {tight: miss for tight, (_, miss) in checker.found.items()}
    return FormulationCheck(found.get(False), found.get(True), checker.tried)


def _kinds(sets: str | Iterable[str] | None) -> list[str]:
    if sets is None:
        return list(DEFAULT_KINDS)
    kinds = list(sets) if isinstance(sets, Iterable) and not isinstance(sets, str) else [sets]
    if strange := [kind for kind in kinds or [""] if kind not in KINDS]:
        raise unknown("kind of set to probe", strange[0], KINDS)
    return kinds
