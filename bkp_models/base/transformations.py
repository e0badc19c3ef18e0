"""The one protocol of all that is done to a problem on the way in, and undone on the way out.

A *transformation* takes a problem and gives the problems that stand for it, each with the way back
for its answers. It gives the problem `unchanged` where it does not apply. If it gives several, the
least of their optima is the problem's.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

Problem = TypeVar("Problem")
Answer = TypeVar("Answer")


def same(answer: Answer) -> Answer:
    return answer


@dataclass(frozen=True)
class Transformed(Generic[Problem, Answer]):
    problem: Problem
    invert: Callable[[Answer], Answer] = same  # from an answer to `problem` to one of the original


def unchanged(problem: Problem) -> list[Transformed[Problem, Answer]]:
    return [Transformed(problem)]


def transform(
    problem: Problem, *steps: Callable[[Problem], list[Transformed[Problem, Answer]]]
) -> list[Transformed[Problem, Answer]]:
    """Apply the steps in turn. Answers come back through them in the reverse order."""
    results: list[Transformed[Problem, Answer]] = unchanged(problem)
    for step in steps:
        results = [
            Transformed(inner.problem, partial(_through, inner.invert, outer.invert))
            for outer in results
            for inner in step(outer.problem)
        ]
    return results


def _through(first: Callable[[Answer], Answer], second: Callable[[Answer], Answer], answer: Answer) -> Answer:
    return second(first(answer))
