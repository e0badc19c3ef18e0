"""Running the search of `tree`: its memory, its checkpoints, and the change to the compiled functions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bkp_models.base.compiling import TwoSpeeds, has_compiler
from bkp_models.base.limits import checkpoint, note_at_time_limit
from bkp_models.base.tuning import DEMANDS
from bkp_models.methods.tuned.threshold.demands import tree
from bkp_models.methods.tuned.threshold.demands.systems import Geometry
from bkp_models.methods.tuned.threshold.demands.tree import EMPTY, FREE, FULL, NONE, Knapsack, Stack
from bkp_models.problem.ratio_ranges import quantile
from bkp_models.search.state import Run

ADVANCE = TwoSpeeds(tree.advance)
_WITHOUT_FAST = (
    "this search is many times faster with the extra `fast`. Install it with `pip install numba`, "
    "or with `pip install '.[fast]'` in the project's folder"
)


class Proposal(NamedTuple):
    value: float
    sides: np.ndarray  # FULL or EMPTY for each item, and FREE for the critical one


class Driver:
    """It searches one tree at a time. `steps` counts the work in that tree, and `all_steps` in all so far."""

    def __init__(self, run: Run, geometry: Geometry, team: list[Driver]) -> None:
        """It joins the `team`, whose steps together decide when the search is long enough for Numba."""
        self._run = run
        self._geometry = geometry
        self._team = team
        self.all_steps = 0
        team.append(self)
        self._knapsack: Knapsack | None = None
        count = len(geometry.ratios)
        variables = geometry.variables
        rows, columns = geometry.shape
        ring = int(np.clip(DEMANDS.most_bytes // (8 * rows * columns), 2, 2 * count + 2))
        self._stride = max(DEMANDS.entries_at_once // (rows * columns), 1)
        self._stack = Stack(
            tables=np.zeros((ring + 1, rows, columns)),
            held=np.zeros((ring + 1, rows), np.intp),
            columns=np.zeros((ring + 1, variables), np.intp),
            variances=np.zeros((ring + 1, variables)),
            counts=np.zeros((ring + 1, 2), np.intp),
            owners=np.zeros(ring, np.intp),
            above=np.zeros((1, variables), bool),
            below=np.zeros((1, variables), bool),
            sides=np.zeros((1, count), np.int8),
            progress=np.zeros(3, np.intp),
        )
        if not has_compiler():
            note_at_time_limit(_WITHOUT_FAST)

    def start(self, knapsack: Knapsack, sides: np.ndarray) -> None:
        """Begin a new tree, whose root has the items fixed on these sides."""
        stack = self._stack
        count = len(sides)
        if knapsack is not self._knapsack:
            critical = quantile(self._geometry.ratios, knapsack.sizes, (knapsack.low + knapsack.high) / 2)
            self._geometry.put_centre(tree.tableau_at(stack, -1, 0), critical)
        self._knapsack = knapsack
        stack.owners[:] = -1
        stack.progress[:] = 0
        stack.sides[0] = sides
        stack.above[0, :count] = sides == FULL
        stack.below[0, :count] = sides == EMPTY

    @property
    def is_exhausted(self) -> bool:
        return bool(self._stack.progress[0] < 0)

    @property
    def steps(self) -> int:
        return int(self._stack.progress[2])

    def advance(self, cutoff: float, steps: int) -> Proposal | None:
        """Search for so many steps, or until the top node proposes a pattern. That node stays on top."""
        assert self._knapsack is not None
        end = self.steps + steps
        while self.steps < end and not self.is_exhausted:
            checkpoint()
            critical = self._take_steps(float(cutoff), min(self._stride, end - self.steps))
            if critical != NONE:
                sides = self._stack.sides[self._stack.progress[0]]
                packed = np.where(sides == FREE, np.sign(critical - np.arange(len(sides))), sides)
                return Proposal(tree.greedy_packing(self._knapsack, sides)[0], packed)
        return None

    def go_below(self) -> None:
        """The top node's proposal is refused. Branch until that pattern is alone in a node, and drop it."""
        self._make_room(1)
        stack = self._stack
        depth = self._stack.progress[0]
        count = len(self._geometry.ratios)
        above, below = stack.above[depth, :count], stack.below[depth, :count]
        free = stack.sides[depth] == FREE
        if free.sum() == 1 or np.sum(free & above & below) > 1:  # only one item can be critical
            stack.progress[0] -= 1
        else:
            item = int(np.argmax(free * (1 + (above | below)) * ~(above & below)))
            tree.branch(stack, item, EMPTY if above[item] else FULL, False)

    def _take_steps(self, cutoff: float, steps: int) -> int:
        self._make_room(steps)
        arguments = self._geometry.system, self._knapsack, self._stack, cutoff, steps
        if (so_far := sum(driver.all_steps for driver in self._team)) >= DEMANDS.load_after:
            ADVANCE.speed_up(arguments, may_compile=so_far >= DEMANDS.compile_after)
        before = self._stack.progress.copy()
        with np.errstate(all="ignore"):  # whatever a tableau holds, only proofs drop a node
            critical = ADVANCE.fastest(*arguments)
        _, nodes, taken = (self._stack.progress - before).tolist()
        self._run.nodes += nodes
        self.all_steps += taken
        return critical

    def _make_room(self, steps: int) -> None:
        """A step may go one level deeper, and an item is branched on at most twice."""
        stack = self._stack
        depths = min(stack.progress[0] + steps, 2 * len(self._geometry.ratios)) + 1
        if depths > len(stack.sides):
            above, below, sides = (
                np.pad(array, ((0, depths), (0, 0))) for array in (stack.above, stack.below, stack.sides)
            )
            self._stack = stack._replace(above=above, below=below, sides=sides)
