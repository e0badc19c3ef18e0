"""The variables and parameters in a Pyomo expression.

Pyomo's own functions for this share one visitor in the whole process. A walk that fails, or that another
thread interrupts, leaves that visitor broken for every later model. So the package never calls them.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from bkp_models.base.limits import pace


def nodes_of(expression: Any) -> Iterator[Any]:
    """Each of Pyomo's objects in the expression once, from left to right."""
    waiting = [expression]
    seen = set()
    while waiting:
        node = waiting.pop()
        if hasattr(node, "is_expression_type") and id(node) not in seen:
            seen.add(id(node))
            pace(1)
            yield node
            if node.is_expression_type():
                waiting += reversed(node.args)


def variables_in(expression: Any) -> list[Any]:
    """The variables in the expression, fixed or not."""
    return [node for node in nodes_of(expression) if node.is_variable_type()]


def parameters_in(expression: Any) -> list[Any]:
    """The mutable parameters in the expression. Pyomo has replaced all others by numbers."""
    return [
        node
        for node in nodes_of(expression)
        if node.is_parameter_type() and hasattr(node, "parent_component") and not node.is_constant()
    ]
