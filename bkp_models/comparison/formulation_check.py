"""Is a formulation right? It must allow the follower's best packings, and no others.

For a follower formulation, minimising d·x over tiny lists and intervals probes that, with ties and d of both
signs. A bare optimum below f shows a packing that is not best. One above f, or no solution, shows a best
packing that is cut off. For a leader formulation, d·x is maximised under one scenario, so the signs turn.
"""

from __future__ import annotations

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bkp_models.api import evaluate
from bkp_models.base.catalogue import Record, Side, record_of, side_of
from bkp_models.base.display import Displayed, Summary, shown
from bkp_models.base.errors import InputError, brief
from bkp_models.base.limits import off_the_users_thread
from bkp_models.base.types import Formulation, LeaderFormulation, SolverChoice, SolverOptions
from bkp_models.problem.follower import listed_scenarios
from bkp_models.problem.instance import Instance
from bkp_models.problem.precision import value_scale
from bkp_models.problem.uncertainty import Certain, Finite, Interval
from bkp_models.search.state import Plan, Run
from bkp_models.solvers.choice import choose_solver

_PROBES = {2: 36, 3: 46, 4: 36, 5: 18, 6: 10, 8: 10, 12: 6, 16: 4, 24: 4}  # for each number of items
_NOTICED = 1e-5  # of Σ|d|; the probes are small integers, so a mistake costs far more


@dataclass(frozen=True)
class Counterexample:
    """An instance on which a formulation's bare MILP misses f.

    Attributes:
        instance: The problem, whose range is just that capacity.
        capacity: The capacity that the follower gets.
        value: The optimum of `adversary_model(..., refine=False)`, or of `single_level_model` for a leader
            formulation; infinite if that is infeasible.
        expected: f at the capacity.
        precedence: The setting of `precedence` under which the mistake shows, or None if it shows under both.
    """

    instance: Instance
    capacity: float
    value: float
    expected: float
    precedence: bool | None

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {
            "instance": self.instance.to_dict(),
            "value": self.value if self.value < math.inf else None,
        }

    def __str__(self) -> str:
        data = self.instance.to_dict()
        profits = ", ".join(f"{name} {own}" for name, own in data["uncertainty"].items() if name != "type")
        outcome = f"gives {shown(self.value, 7)}" if self.value < math.inf else "is infeasible"
        setting = {None: "", True: " with precedence", False: " without precedence"}[self.precedence]
        return (
            f"At capacity {shown(self.capacity)} the bare MILP{setting} {outcome}, "
            f"but f is {shown(self.expected, 7)}: "
            f"sizes {data['sizes']}, leader values {data['leader_values']}, {profits}."
        )


@dataclass(frozen=True)
class FormulationCheck(Displayed):
    """What `check_formulation` has found.

    Attributes:
        too_loose: A case in which the formulation allows a packing that is not the follower's best, or None.
            That makes a follower formulation slow, and a leader formulation wrong.
        too_tight: A case in which the formulation forbids a best packing, or None. That can make its answers
            wrong.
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
            **{name: own and own.to_dict() for name, own in found.items()},
            "probes": self.probes,
        }

    def _summary(self) -> Summary:
        if self.ok:
            return Summary([("Check", f"ok: it gives f on all of {self.probes} small instances")])
        found = (("Too tight", self.too_tight), ("Too loose", self.too_loose))
        return Summary([("Check", "failed"), *((name, str(own)) for name, own in found if own)])


class _Probe(NamedTuple):
    items: tuple[tuple[int, int, int, int], ...]  # the size, the leader's value, and two ratios
    kind: str
    capacity: float
    precedence: bool

    @property
    def instance(self) -> Instance:
        sizes, values, *ratios = zip(*self.items)
        rows = [[size * ratio for size, ratio in zip(sizes, own)] for own in ratios]
        box = Interval(list(map(min, *rows)), list(map(max, *rows)))
        profits = {"certain": Certain(rows[0]), "finite": Finite(rows), "interval": box}[self.kind]
        return Instance(sizes, values, profits, capacity=[self.capacity] * 2)

    def simpler(self) -> Iterator[_Probe]:
        """With an item less, with certain profits, or with smaller numbers."""
        for i, (size, *_) in enumerate(self.items if len(self.items) > 2 else ()):
            for capacity in (self.capacity, self.capacity - size):
                yield self._replace(items=self.items[:i] + self.items[i + 1 :], capacity=capacity)
        yield self._replace(kind="certain")
        ranks = [0, *sorted({ratio for item in self.items for ratio in item[2:]})]
        yield self._replace(items=tuple((a, d, ranks.index(p), ranks.index(q)) for a, d, p, q in self.items))
        for halves in range(1, 2 * len(self.items)) if any(item[0] > 1 for item in self.items) else ():
            yield self._replace(items=tuple((1, d, p, q) for _, d, p, q in self.items), capacity=halves / 2)
        for i, (a, d, p, q) in enumerate(self.items):
            for value in (0, (d > 0) - (d < 0)):
                yield self._replace(items=(*self.items[:i], (a, value, p, q), *self.items[i + 1 :]))


def _probes(seed: int, side: Side) -> Iterator[_Probe]:
    """Small ones first. Few ratios give many ties, and many ratios give narrow gaps."""
    draw = random.Random(seed)
    if side == "leader":  # it sees only an order, but must also take one item, no capacity and all of it
        for probe in _probes(seed, "follower"):
            items = probe.items[: 1 if draw.random() < 0.05 else None]
            total = sum(item[0] for item in items)
            capacity = draw.choice([0, total, *[min(probe.capacity, total)] * 8])
            yield _Probe(items, "certain", capacity, precedence=False)
        return
    for count, probes in _PROBES.items():
        for _ in range(probes):
            most = draw.choice((2, 3, 5, 30))
            items = tuple(
                (draw.randint(1, 4), draw.randint(-9, 9), draw.randint(1, most), draw.randint(1, most))
                for _ in range(count)
            )
            capacity = draw.randint(1, 2 * sum(item[0] for item in items) - 1) / 2
            kind = draw.choice(("certain", "finite", "interval", "interval")[: 2 if count > 8 else None])
            yield _Probe(items, kind, capacity, precedence=draw.random() < 0.4)


class _Checker:
    def __init__(self, record: Record, solver: SolverChoice | None, options: SolverOptions | None) -> None:
        self._record, self._options = record, options
        self._solver = None if solver is None else choose_solver(solver, options)
        self.found: dict[bool, tuple[_Probe, Counterexample]] = {}  # by whether it is too tight
        self.tried = 0

    def check(self, seed: int) -> None:
        """A counterexample that shows with and without precedence replaces one that does not."""
        for probe in _probes(seed, self._record.side):
            self.tried += 1
            settled = [tight for tight, (_, own) in self.found.items() if own.precedence is None]
            if len(settled) == 2:
                break
            miss = self._miss(probe, [tight for tight in (False, True) if tight not in settled])
            if miss is not None and (
                miss.precedence is None or self._is_tight(miss.value, miss.expected) not in self.found
            ):
                self.found[self._is_tight(miss.value, miss.expected)] = probe, miss
        self.found = {tight: self._shrunk(*own) for tight, own in self.found.items()}

    def _shrunk(self, probe: _Probe, miss: Counterexample) -> tuple[_Probe, Counterexample]:
        for other in probe.simpler():
            if other != probe and 0 <= other.capacity <= sum(item[0] for item in other.items):
                own = self._miss(other, [self._is_tight(miss.value, miss.expected)])
                if own is not None and own.precedence in (None, miss.precedence):
                    return self._shrunk(other, own)
        return probe, miss

    def _miss(self, probe: _Probe, sought: list[bool]) -> Counterexample | None:
        """A miss in one of the `sought` directions. One solve looks for it, and a second confirms it."""
        instance, capacity = probe.instance, probe.capacity
        expected, noticed = evaluate(instance, capacity).value, _NOTICED * (value_scale(instance) or 1)
        for confirming in (False, True):
            value = self._bare_optimum(instance, probe.precedence, confirming)
            if abs(value - expected) <= noticed or self._is_tight(value, expected) not in sought:
                return None
        either = math.isclose(value, self._bare_optimum(instance, not probe.precedence), abs_tol=noticed / 10)
        return Counterexample(instance, capacity, value, expected, None if either else probe.precedence)

    def _bare_optimum(self, instance: Instance, precedence: bool, confirming: bool = False) -> float:
        from bkp_models.methods.milp.single_level import LeaderModel
        from bkp_models.modelling.adversary_model import build_adversary_model
        from bkp_models.solvers.translation import Translation

        if self._record.side == "leader":
            leader = LeaderModel(Run(instance, Plan(leader=self._record)))
            model = leader.with_scenarios(listed_scenarios(instance))
        else:
            run, capacity = Run(instance, Plan(precedence=precedence)), instance.capacity[0]
            model = build_adversary_model(run, capacity, self._record, nonlinear=False, refine=False)
        translation = Translation(model, nonlinear=True)
        needs_more = translation.program.sos or translation.program.nonlinear
        solver = self._solver or choose_solver("scip" if needs_more else "highs", self._options)
        result = translation.solve_once(solver, 0.0, None, confirming)
        return round(result.objective, 9) + 0.0 if result.verdict == "optimal" else math.inf

    def _is_tight(self, value: float, expected: float) -> bool:
        return value == math.inf or (value > expected) == (self._record.side == "follower")


def check_formulation(
    function: Formulation | LeaderFormulation,
    seed: int = 0,
    *,
    solver: SolverChoice | None = None,
    solver_options: SolverOptions | None = None,
) -> FormulationCheck:
    """Look for small instances on which a formulation's bare MILP does not give f.

    It is a test and no proof. Another seed tries other instances.

    Args:
        function: A formulation, its dotted name, or the name of one of ours. A function of (block, packing)
            is checked as a leader formulation. The name "kkt" stands for the follower formulation.
        seed: The seed of the random instances.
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
    checker = _Checker(record_of(side_of(function), function), solver, solver_options)
    off_the_users_thread(lambda: checker.check(seed))
    found = {tight: miss for tight, (_, miss) in checker.found.items()}
    return FormulationCheck(found.get(False), found.get(True), checker.tried)
