"""`exclude`, and what it returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

from bkp_models.api import Progress, checked_time_limit, new_run, observed
from bkp_models.base.display import Summary, shown
from bkp_models.base.errors import InputError, brief
from bkp_models.base.limits import Status, run_limited
from bkp_models.base.stopwatch import now
from bkp_models.base.types import SolverChoice, SolverOptions
from bkp_models.problem.instance import Instance, item_names, require_limitable
from bkp_models.problem.precision import resolution
from bkp_models.results.reporting import conclude
from bkp_models.results.scenario import Scenario
from bkp_models.results.solution import WithWorstCase, with_worst_case
from bkp_models.search.state import DEFAULT_GAP
from bkp_models.solvers.choice import choose_solver

if TYPE_CHECKING:
    from bkp_models.studies.exclusion_search import ExclusionSearch


@dataclass(frozen=True)
class Exclusion(WithWorstCase):
    """What `exclude` has proven. The bounds hold at every status.

    Attributes:
        status: "optimal", "time_limit", "solver_limit" or "interrupted".
        capacity: The best capacity found.
        value: The leader is sure to get this much there, without the excluded items.
        upper_bound: No exclusions and no capacity give more.
        excluded: The indices of the items to exclude. If "optimal", none of them can be spared.
        worst_case: The harshest scenario found for that choice.
        value_without: The optimum if nothing is excluded, or None if a limit came first.
        seconds: The time that it took.
        instance: The problem with those items excluded, for `solve`, `verify` and the plots.
    """

    status: Status
    capacity: float
    value: float
    upper_bound: float
    excluded: list[int]
    worst_case: Scenario = field(repr=False)
    value_without: float | None
    seconds: float
    instance: Instance = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        fields = {name: value for name, value in vars(self).items() if name != "instance"}
        return fields | {"worst_case": self.worst_case.to_dict(), "excluded_names": self.excluded_names}

    @property
    def excluded_names(self) -> list[str]:
        """The names of the items to exclude."""
        return [item_names(self.instance)[i] for i in self.excluded]

    def _summary(self) -> Summary:
        facts = [
            ("Exclude", ", ".join(map(shown, self.excluded_names)) or "nothing"),
            ("Best capacity", shown(self.capacity)),
            ("Guaranteed value", shown(self.value)),
            ("Upper bound", shown(self.upper_bound)),
        ]
        if self.value_without is not None:
            gain = shown(self.value - self.value_without if self.excluded else 0.0, 7)
            facts.append(
                ("Gain", f"{gain} over excluding nothing, which guarantees {shown(self.value_without, 7)}")
            )
        return with_worst_case(self, "exclusion search", facts)


def exclude(
    instance: Instance,
    at_most: int,
    *,
    solver: SolverChoice = "highs",
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    precedence: bool = True,
    progress: Callable[[Progress], object] | bool | None = None,
    solver_options: SolverOptions | None = None,
    tee: bool = False,
) -> Exclusion:
    """Find the best items to exclude and the best capacity together. The adversary moves afterwards.

    Args:
        instance: The problem. Its own item limits still hold, and do not count against `at_most`.
        at_most: How many items the leader may exclude.
        solver: The MILP solver, as a name that Pyomo knows or as a Pyomo solver object.
        time_limit: The most seconds to spend, or None for no limit.
        gap: How far apart the bounds may be at the end, as a share of the sum of the absolute leader values.
        precedence: Whether the MILPs get the precedence inequalities.
        progress: True shows a line of progress in a terminal or a notebook. A function is called with a
            `Progress` after every subset of items that is solved, from another thread.
        solver_options: Options passed to the solver. They override the defaults.
        tee: Whether to print the rounds and the solver's log.

    Examples:
        >>> import bkp_models as bkp
        >>> instance = bkp.Instance([1, 1, 1], [3, -4, 2], bkp.Interval([5, 2, 1], [6, 4, 3]))
        >>> best = bkp.exclude(instance, at_most=1)
        >>> best.excluded, best.capacity, best.value
        ([1], 2.0, 5.0)
    """
    from bkp_models.studies.exclusion_search import ExclusionSearch

    started = now()
    run = new_run(instance, "auto", choose_solver(solver, solver_options, tee), gap, precedence)
    if not isinstance(at_most, Integral) or isinstance(at_most, bool) or at_most < 0:
        raise InputError(f"at_most must be a whole number of at least 0, not {brief(at_most)}")
    require_limitable(instance)

    def report(search: ExclusionSearch) -> None:
        run.rounds = search.solved
        run.publish(
            replace(search.best.bounds, upper_bound=max(search.upper_bound, search.best.bounds.value))
        )

    search = ExclusionSearch(run, int(at_most), report)
    with observed(run, progress):
        status = run_limited(search.search, checked_time_limit(time_limit))
    finished = search.finished
    without = search.without
    excluded, limited, bounds = search.best
    found = conclude(replace(run, instance=limited, bounds=bounds), status, "")
    upper_bound = max(search.upper_bound, found.value)
    meet = found.status == "optimal" and upper_bound - found.value <= max(
        run.allowed_gap, resolution(instance)
    )
    if meet and (finished or not excluded):  # else an exclusion may still be needless
        status = "optimal"
    seconds = now() - started
    return Exclusion(
        status,
        found.capacity,
        found.value,
        upper_bound,
        list(excluded),
        found.worst_case,
        without,
        seconds,
        limited,
    )
