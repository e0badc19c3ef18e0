"""Models with one block, in random units and with generous bounds, which change once after they are built.

The data are small whole numbers, and the answer is found by brute force on those. Only the model has units.
"""

import itertools
import random
from fractions import Fraction

import pyomo.environ as pyo

import bkp_models as bkp
from testbed.oracle import gain

KINDS = (
    "follower",
    "adversary",
    "scenario",
    "scenarios",
    "robust",
    "custom",
    "single-level",
    "adversary-model",
)
ACCURACY = 1e-4  # of Σ|d|


class Knob:
    """A quantity from `low` to `high` in a model. It is a number, a parameter or a variable."""

    def __init__(self, rng, model, name, unit, start, high, generous):
        self.rng, self.unit, self.low, self.high = rng, unit, start, start
        self.style = rng.choice(["number", "parameter", "free", "free", "free", "capped", "fixed", "pinned"])
        self.expression = float(start * unit)
        if self.style == "number":
            return
        self.bound = Fraction(10) ** rng.randint(3, 12) / unit if generous else high
        self.bound, self.limit = max(self.bound, high), high
        self.parameter = pyo.Param(mutable=True, initialize=float(self.bound * unit))
        model.add_component(f"{name}_parameter", self.parameter)
        if self.style == "parameter":
            self.expression, self.parameter.value = self.parameter, self.expression
            return
        top = {"capped": self.parameter, "pinned": None}.get(self.style, self.parameter.value)
        self.expression = pyo.Var(bounds=(0, top))
        model.add_component(name, self.expression)
        if self.bound > high or self.style == "pinned":  # the real limit is a row
            model.add_component(f"{name}_limit", pyo.Constraint(expr=self.expression <= float(high * unit)))
        else:
            self.limit = float("inf")
        if self.style in ("fixed", "pinned"):
            self.expression.fix(float(start * unit))
        else:
            self.low, self.high = 0, high

    def change(self):
        if self.style == "number":
            return
        target = Fraction(self.rng.randint(0, 40), 4)
        if self.style == "parameter":
            self.parameter.value, self.low, self.high = float(target * self.unit), target, target
        elif self.expression.fixed:
            self.expression.unfix()
            self.low, self.high = 0, min(self.limit, self.bound)
        elif self.rng.random() < 0.4:
            self.low = self.high = min(target, self.high)
            self.expression.fix(float(self.low * self.unit))
        else:
            self.high = min(target, self.limit)
            if self.style == "capped":
                self.parameter.value = float(target * self.unit)
            else:
                self.expression.setub(float(target * self.unit))


class ChangedModel:
    def __init__(self, seed, kind=None, units=None, generous=None, changes=True):
        rng = self.rng = random.Random(seed)
        self.kind, self.changes, count = kind or KINDS[seed % len(KINDS)], changes, rng.randint(2, 5)
        powers = [rng.randint(-6, 10) * (rng.random() < 0.6) for _ in range(3)]
        self.units = [Fraction(10) ** power for power in units or powers]  # of sizes, profits and values
        self.generous = (rng.random() < 0.3) if generous is None else generous
        self.sizes = [Fraction(rng.randint(1, 4)) for _ in range(count)]
        self.values = [Fraction(rng.choice([-1, 1]) * rng.randint(1, 9)) for _ in range(count)]
        self.rows = [[Fraction(rng.randint(-1, 9)) for _ in range(count)] for _ in range(3)]
        self.price = Fraction(rng.choice([0, 0, 1]), 4)
        self.limits = [rng.choice([1, 1, 1, Fraction(1, 2), 0]) if seed % 3 == 0 else 1 for _ in range(count)]
        self.model = pyo.ConcreteModel()
        self.truth = getattr(self, "_" + self.kind.replace("-", "_"))()

    def instance(self, uncertainty=None, **fields):
        size, profit, value = self.units
        return bkp.Instance(
            [a * size for a in self.sizes],
            [d * value for d in self.values],
            uncertainty or bkp.Finite([[c * profit for c in row] for row in self.rows]),
            capacity_price=self.price * value / size,
            item_limits=None if min(self.limits) == 1 else self.limits,
            **fields,
        )

    def knob(self, name, unit, high):
        start, generous = (
            high * Fraction(self.rng.randint(0, 4), 4),
            self.generous and self.rng.random() < 0.7,
        )
        return Knob(self.rng, self.model, name, unit, start, high, generous)

    def capacity(self):
        return self.knob(
            "capacity", self.units[0], Fraction(self.rng.randint(1, 4 * int(sum(self.sizes)) + 6), 4)
        )

    def change_one_of(self, knobs):
        if self.changes:
            self.rng.choice(knobs).change()

    def maximise(self, expression):
        self.model.objective = pyo.Objective(expr=expression, sense=pyo.maximize)

    def best_pattern(self, ranges, capacities, values, price, cost=0, budget=float("inf")):
        """The most of values·x − price·b − cost·Σ raises, if row 0's profits rise within these ranges."""
        items = [i for i, limit in enumerate(self.limits) if limit]
        lowest = [(c + low) / a for c, (low, _), a in zip(self.rows[0], ranges, self.sizes)]
        found = []
        for critical, chosen in itertools.product(
            [None, *items], itertools.product([0, 1], repeat=len(items))
        ):
            full = [i for i, is_chosen in zip(items, chosen) if is_chosen and i != critical]
            threshold = max([0, *(lowest[i] for i in items if i not in full)])
            raises = [low for low, _ in ranges]
            for i in full + [critical] * (critical is not None):
                raises[i] = max(raises[i], threshold * self.sizes[i] - self.rows[0][i])
            if (critical is None and threshold) or sum(raises) > budget:
                continue
            start = sum(self.sizes[i] * self.limits[i] for i in full)
            room = float("inf") if critical is None else self.sizes[critical] * self.limits[critical]
            ends = max(start, capacities[0]), min(start + room, capacities[1])
            if ends[0] <= ends[1] and all(s <= high for s, (_, high) in zip(raises, ranges)):
                slope = 0 if critical is None else values[critical] / self.sizes[critical]
                fixed = sum(values[i] * self.limits[i] for i in full) - cost * sum(raises)
                found += [fixed + slope * (b - start) - price * b for b in ends]
        return max(found, default=None)

    def worst(self, rows, capacity):
        kept = [i for i, limit in enumerate(self.limits) if limit]
        sizes, values, *rows = (
            [column[i] * self.limits[i] for i in kept] for column in (self.sizes, self.values, *rows)
        )
        return [gain(sizes, values, row, Fraction(capacity), False) - self.price * capacity for row in rows]

    def best_capacity(self, rows, low, high):
        """All curves are linear between the multiples of 1/2."""
        last = min(high, sum(self.sizes))
        grid = sorted({low, high, *(b for k in range(int(2 * last) + 1) if low <= (b := Fraction(k, 2)))})
        candidates = set(grid)
        for b, c in itertools.pairwise(grid):
            for (p, q), (r, s) in itertools.combinations(zip(self.worst(rows, b), self.worst(rows, c)), 2):
                if (p - r) * (q - s) < 0:
                    candidates.add(b + (c - b) * (p - r) / (p - r - q + s))
        return max(min(self.worst(rows, b)) for b in candidates)

    def _follower(self):
        (_, unit, value), cost, capacity = self.units, Fraction(1, 2), self.capacity()
        subsidies = [self.knob(f"subsidy{i}", unit, Fraction(self.rng.randint(1, 6))) for i in range(2)]
        raises = [subsidy.expression for subsidy in subsidies] + [0] * (len(self.sizes) - 2)
        profits = [float(c * unit) + s for c, s in zip(self.rows[0], raises)]
        formulation = self.rng.choice(["kkt", "kkt", "critical-item", "sorting", "textbook-kkt"])
        self.model.block = bkp.follower_block(self.instance(), profits, capacity.expression, formulation)
        self.maximise(self.model.block.gain - float(cost * value / unit) * sum(raises))
        budget = float("inf")
        if all(
            subsidy.style in ("number", "free") for subsidy in subsidies
        ):  # a fixed subsidy could break it
            budget = sum(subsidy.low for subsidy in subsidies) + Fraction(self.rng.randint(1, 9), 2)
            self.model.spare = pyo.Var(bounds=(0, None))
            self.model.budget = pyo.Constraint(expr=sum(raises) + self.model.spare == float(budget * unit))
        self.change_one_of([capacity, *subsidies])
        ranges = [(subsidy.low, subsidy.high) for subsidy in subsidies] + [(0, 0)] * (len(self.sizes) - 2)
        return self.best_pattern(ranges, (capacity.low, capacity.high), self.values, self.price, cost, budget)

    def _simplex(self):
        budget, unit = Fraction(self.rng.randint(1, 8)), self.units[1]
        return budget, self.instance(bkp.Simplex([c * unit for c in self.rows[0]], budget * unit))

    def _least(self, ranges, capacities, budget):
        return -self.best_pattern(ranges, capacities, [-d for d in self.values], -self.price, budget=budget)

    def _adversary(self):
        (budget, instance), capacity, m = self._simplex(), self.capacity(), self.model
        m.member = bkp.set_block(instance)
        m.block = bkp.follower_block(instance, m.member.profits, capacity.expression)
        m.objective = pyo.Objective(expr=m.block.gain)
        ranges = [(0, budget)] * len(self.sizes)
        if self.changes and self.rng.random() < 0.3:
            m.member.profits[0].fix(float((self.rows[0][0] + 1) * self.units[1]))
            ranges[0] = (1, 1)
        else:
            self.change_one_of([capacity])
        return self._least(ranges, (capacity.low, capacity.high), budget)

    def _adversary_model(self):
        (budget, instance), capacity = self._simplex(), Fraction(self.rng.randint(0, 40), 4)
        capacity *= 10**9 if self.generous and not self.price else 1
        self.model, ranges = (
            bkp.adversary_model(instance, capacity * self.units[0]),
            [(0, budget)] * len(self.sizes),
        )
        if self.changes:
            self.model.profits[0].setub(float((self.rows[0][0] + 1) * self.units[1]))
            ranges[0] = (0, 1)
        return self._least(ranges, (capacity, capacity), budget)

    def _scenario(self):
        capacity = self.capacity()
        instance = self.instance(bkp.Certain([c * self.units[1] for c in self.rows[0]]))
        formulation, scenario = (
            self.rng.choice(["ordered", "kkt", "envelope"]),
            bkp.solve(instance).worst_case,
        )
        self.model.block = bkp.scenario_block(instance, scenario, capacity.expression, formulation)
        self.maximise(self.model.block.gain)
        self.change_one_of([capacity])
        return self.best_capacity(self.rows[:1], capacity.low, capacity.high)

    def _scenarios(self):
        """The user's own rows hold the gains."""
        capacity, m = self.capacity(), self.model
        instances = [self.instance(bkp.Certain([c * self.units[1] for c in row])) for row in self.rows]
        m.block = pyo.Block(
            range(3),
            rule=lambda _, s: bkp.scenario_block(
                instances[s], bkp.solve(instances[s]).worst_case, capacity.expression
            ),
        )
        m.least = pyo.Var()
        m.caps = pyo.Constraint(range(3), rule=lambda m, s: m.least <= m.block[s].gain)
        self.maximise(m.least)
        self.change_one_of([capacity])
        return self.best_capacity(self.rows, capacity.low, capacity.high)

    def _leader(self, build, uncertainty=None):
        """Return the capacities that are left after a change."""
        unit, total = self.units[0], sum(self.sizes)
        top = max(Fraction(10) ** self.rng.randint(3, 12) / unit, total) if self.generous else total
        formulation = self.rng.choice(["ordered", "kkt", "envelope"])
        block = build(self.instance(uncertainty, capacity=[0, top * unit]), formulation, complete=True)
        if build is bkp.single_level_model:
            self.model = block
        else:
            self.model.block = block
            self.maximise(block.value)
        low, high = sorted(total * Fraction(self.rng.randint(0, 8), 8) for _ in range(2))
        change = self.rng.choice(["row", "bound", "fix"]) if self.changes else None
        if change == "row":
            self.model.cash = pyo.Constraint(expr=(float(low * unit), block.capacity, float(high * unit)))
        elif change == "bound":
            block.capacity.bounds = float(low * unit), float(high * unit)
        elif change == "fix":
            block.capacity.fix(float(low * unit))
        return {None: (0, top), "fix": (low, low)}.get(change, (low, high))

    def _robust(self):
        return self.best_capacity(self.rows, *self._leader(bkp.robust_block))

    def _single_level(self):
        return self.best_capacity(self.rows, *self._leader(bkp.single_level_model))

    def _custom(self):
        """The set is the three rows, with a shift of the first profit that may be a mutable parameter."""
        unit, data = self.units[1], pyo.ConcreteModel()
        data.shift = pyo.Param(initialize=0, mutable=self.rng.random() < 0.5)

        def rule(block, profits):
            block.chosen = pyo.Var(range(3), within=pyo.Binary)
            yield sum(block.chosen.values()) == 1
            for i, c in profits.items():
                mixed = sum(float(row[i] * unit) * block.chosen[s] for s, row in enumerate(self.rows))
                yield c == mixed + float(unit) * (i == 0) * data.shift

        ends = ([end * unit] * len(self.sizes) for end in (-1, 13))
        capacities = self._leader(bkp.robust_block, bkp.Custom(*ends, rule))
        if self.changes and data.shift.mutable:
            data.shift = self.rng.randint(1, 4)
        return self.best_capacity([[row[0] + data.shift.value, *row[1:]] for row in self.rows], *capacities)

    def is_right(self, value):
        if self.truth is None:  # the model is infeasible
            return value is None
        scale = self.units[2]
        return value is not None and abs(value / scale - self.truth) <= ACCURACY * sum(map(abs, self.values))

    def on_plain_solver(self, name="highs"):
        """The solver's gap is its user's setting, so it is set to 0."""
        options = {
            "highs": {"mip_rel_gap": 0, "time_limit": 20},
            "cbc": {"seconds": 20},
            "glpk": {"tmlim": 20},
        }
        try:
            results = pyo.SolverFactory(name).solve(self.model, options=options[name], load_solutions=False)
        except bkp.InputError:
            return "refused"
        value = None
        if pyo.check_optimal_termination(results):
            self.model.solutions.load_from(results)
            value = pyo.value(self.model.objective, exception=False)
        return "right" if self.is_right(value) else "wrong"

    def by_solve_model(self):
        try:
            result = bkp.solve_model(self.model, time_limit=60)
        except (bkp.InputError, bkp.SolverError):
            return "refused"
        return (
            "right" if result.status in ("optimal", "infeasible") and self.is_right(result.value) else "wrong"
        )


def ordinary_model(seed):
    """Its data lie from 1e-2 to 1e6, and its bounds are natural. Nothing changes after it is built."""
    rng = random.Random(f"ordinary/{seed}")
    return ChangedModel(seed, units=[rng.randint(-2, 5) for _ in range(3)], generous=False, changes=False)
