"""The hull of at most three vertices (Remark 20), in rationals.

The ratios are affine in the weights (s, t) of the second and third vertex, so each tie p_i = p_j is
a line. The lines cut the triangle of weights into cells, each with one order. A pessimistic follower
is at its worst at the vertices of this arrangement, and an optimistic one inside its cells.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from itertools import chain, combinations, pairwise

import numpy as np

from bkp_models.base.exact import Numbers, tidy_step
from bkp_models.base.limits import checkpoint
from bkp_models.problem.follower import OrderedScenario, scenario_for
from bkp_models.problem.instance import Instance
from bkp_models.problem.uncertainty import Hull

Line = tuple[Fraction, Fraction, Fraction]  # (α, β, γ) for α + β·s + γ·t = 0
Point = tuple[Fraction, Fraction]

_0, _1 = Fraction(0), Fraction(1)
_BORDERS: tuple[Line, ...] = ((_0, _1, _0), (_0, _0, _1), (_1, -_1, -_1))  # each is ≥ 0 inside


def arrangement_scenarios(instance: Instance) -> list[OrderedScenario]:
    """One scenario for each order that matters."""
    assert isinstance(instance.uncertainty, Hull)
    vertices = [vertex.exact for vertex in instance.uncertainty.vertices]
    first, second, third = (vertices + vertices[:1] * 2)[:3]
    basis = np.array([first, second - first, third - first])
    ratios = (basis / instance.sizes.exact).T
    lines = _tie_lines(ratios)
    corners = (point for line in lines for point in _stops(line, lines))
    points = _cell_points(lines, ratios) if instance.optimistic else dict.fromkeys(corners)
    scenarios = {}
    for s, t in points:
        checkpoint()
        scenario = scenario_for(instance, Numbers.of(basis[0] + s * basis[1] + t * basis[2]))
        scenarios[scenario.order.tobytes()] = scenario
    return list(scenarios.values())


def _tie_lines(ratios: np.ndarray) -> list[Line]:
    """The distinct lines that meet the triangle, its borders among them."""
    lines: dict[Line, None] = {}
    for alpha, beta, gamma in chain(_BORDERS, (p - q for p, q in combinations(ratios, 2))):
        checkpoint()
        at_corners = (alpha, alpha + beta, alpha + gamma)
        if (beta or gamma) and min(at_corners) <= 0 <= max(at_corners):
            scale = beta or gamma
            lines[alpha / scale, beta / scale, gamma / scale] = None
    return list(lines)


def _height(line: Line, point: Point) -> Fraction:
    return line[0] + line[1] * point[0] + line[2] * point[1]


def _inside(point: Point) -> bool:
    checkpoint()
    return all(_height(border, point) >= 0 for border in _BORDERS)


def _stops(line: Line, lines: list[Line]) -> list[Point]:
    """The vertices of the arrangement on a line, in order along it."""
    a, b, c = line
    crossings = set()
    for d, e, f in lines:
        checkpoint()
        if divisor := b * f - c * e:
            crossings.add(((c * d - a * f) / divisor, (a * e - b * d) / divisor))
    return sorted(filter(_inside, crossings))


def _cell_points(lines: list[Line], ratios: np.ndarray) -> Iterator[Point]:
    """A point in every cell: from the middle of every edge, a step to one side that crosses no line.

    A cell that lies on that side of none of its edges would be unbounded, so one side is enough.
    """
    functions = np.array([*ratios, *_BORDERS, (_0, _0, _0)])  # a border is a tie with zero
    for line in lines:
        rates = functions[:, 1] * line[1] + functions[:, 2] * line[2]
        fastest = rates.max() - rates.min()
        for start, end in pairwise(_stops(line, lines)):
            checkpoint()
            s, t = (start[0] + end[0]) / 2, (start[1] + end[1]) / 2
            heights = sorted(set(functions[:, 0] + s * functions[:, 1] + t * functions[:, 2]))
            step = tidy_step(min(high - low for low, high in pairwise(heights)) / (2 * fastest))
            if _inside(point := (s + step * line[1], t + step * line[2])):
                yield point
