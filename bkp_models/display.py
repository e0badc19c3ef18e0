"""Results for people: in a terminal, as plain text and in a notebook. Users' text is never markup."""

from __future__ import annotations

import html
import io
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import singledispatch
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from bkp_models.instance import Instance, item_names, value_scale
from bkp_models.run import DEFAULT_GAP
from bkp_models.solution import Evaluation, Scenario, Solution, ValueFunction, idle_capacity

_MOST_ROWS = 24
_STATUS = {"optimal": "optimal", "time_limit": "stopped at the time limit", "interrupted": "interrupted"}
WORST_CASE_COLUMNS = ("item", "size", "leader_value", "profit", "ratio", "packed")


@dataclass
class Summary:
    facts: list[tuple[str, str]]
    title: str = ""
    columns: Sequence[str] = ()
    rows: Sequence[Sequence[Any]] = ()
    notes: list[str] = field(default_factory=list)


def printable(text: str) -> str:
    """Spell out the characters that would steer a terminal or reorder a line."""
    steering = ("Cc", "Cs", "Zl", "Zp")
    return "".join(
        ascii(c)[1:-1]
        if unicodedata.category(c) in steering or "\u202a" <= c <= "\u202e" or "\u2066" <= c <= "\u2069"
        else c
        for c in text
    )


def shown(cell: Any, digits: int = 10) -> str:
    if isinstance(cell, float):
        return f"{cell + 0.0:.{digits}g}"
    return "" if cell is None else printable(str(cell))


def worst_case_rows(instance: Instance, worst: Scenario) -> list[list[Any]]:
    """One row for each item, in the order in which the follower packs."""
    assert worst.packing is not None
    names, sizes, values = (
        item_names(instance),
        worst.sizes or list(instance.sizes),
        list(instance.leader_values),
    )
    return [
        [names[i], sizes[i], values[i], worst.profits[i], worst.profits[i] / sizes[i], worst.packing[i]]
        for i in worst.order
    ]


@singledispatch
def summary_of(result: Any) -> Summary:
    """Results other than those below describe themselves."""
    return result._summary()


@summary_of.register
def _(result: Solution) -> Summary:
    facts = [
        ("Status", f"{_STATUS[result.status]} ({result.method}, {result.seconds:.2f} s)"),
        ("Best capacity", shown(result.capacity)),
        ("Guaranteed value", shown(result.value)),
        ("Upper bound", shown(result.upper_bound)),
    ]
    if result.status != "optimal" or result.gap > DEFAULT_GAP:
        facts.append(("Bounds apart", _distance(result.upper_bound - result.value, result.instance)))
    return _with_worst_case(result, facts)


def _distance(gap: float, instance: Instance | None) -> str:
    scale = 0.0 if instance is None else value_scale(instance)
    return shown(gap, 4) + (f" ({100 * gap / scale:.3g}% of the sum of |leader values|)" if scale else "")


@summary_of.register
def _(result: Evaluation) -> Summary:
    status = f"{_STATUS[result.status]} ({result.method}, {result.seconds:.2f} s)"
    facts = [
        ("Status", status),
        ("Capacity", shown(result.capacity)),
        ("Guaranteed value", shown(result.value)),
    ]
    return _with_worst_case(result, facts)


@summary_of.register
def _(result: ValueFunction) -> Summary:
    best = max(range(len(result.vertices)), key=lambda j: result.vertices[j][1])
    capacity, value = map(shown, result.vertices[best])
    facts = [("Status", _STATUS[result.status]), ("Highest point", f"{value} at capacity {capacity}")]
    title = (
        "Vertices of the worst-case value" if result.status == "optimal" else "Vertices of a curve above it"
    )
    return Summary(facts, title, ("capacity", "value"), _abridged(result.vertices, best))


def _with_worst_case(result: Solution | Evaluation, facts: list[tuple[str, str]]) -> Summary:
    if result.instance is None:
        return Summary(facts)
    if result.instance.name:
        facts.insert(0, ("Instance", shown(result.instance.name)))
    if idle := idle_capacity(result.instance, result.worst_case, result.capacity):
        facts.append(("Idle capacity", f"{shown(idle)} in the case below; the follower wants no more items"))
    rows = worst_case_rows(result.instance, result.worst_case)
    title = "Worst case" if result.status == "optimal" else "Harshest case found"
    critical = sum(row[-1] == 1 for row in rows)
    return Summary(facts, f"{title}, in the follower's order", WORST_CASE_COLUMNS, _abridged(rows, critical))


def _abridged(rows: Sequence[Sequence[Any]], focus: int) -> list[Sequence[Any]]:
    """The first and last rows, and those around `focus`."""
    if len(rows) <= _MOST_ROWS:
        return list(rows)
    wanted = {*range(4), *range(focus - 4, focus + 5), *range(len(rows) - 4, len(rows))}
    result: list[Sequence[Any]] = []
    previous = -1
    for j in sorted(wanted.intersection(range(len(rows)))):
        if j > previous + 1:
            result.append([f"... {j - previous - 1:,} more", *[None] * (len(rows[j]) - 1)])
        result.append(rows[j])
        previous = j
    return result


def print_summary(summary: Summary, console: Console) -> None:
    width = max((len(label) for label, _ in summary.facts), default=0)
    for label, fact in summary.facts:
        console.print(Text.assemble((label.ljust(width + 2), "bold"), fact), soft_wrap=True)
    if summary.columns:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for j, column in enumerate(summary.columns):
            is_text = all(isinstance(row[j], str) for row in summary.rows)
            table.add_column(column, justify="left" if is_text else "right", overflow="fold", max_width=40)
        for row in summary.rows:
            table.add_row(*(Text(shown(cell, 7)) for cell in row))
        table.width = console.measure(table, options=console.options.update(width=1000)).maximum
        console.print(Text(f"\n{summary.title}", "bold"))
        console.print(table, crop=False, width=None)
    for note in summary.notes:
        console.print(Text(f"\n{note}"))


def as_text(result: Any) -> str:
    text = io.StringIO()
    print_summary(summary_of(result), Console(file=text, width=160, color_system=None, force_jupyter=False))
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def as_html(result: Any) -> str:
    def table(rows: Sequence[Sequence[Any]], header: Sequence[str] = ()) -> str:
        head = "".join(f"<th>{html.escape(column)}</th>" for column in header)
        body = ("".join(f"<td>{html.escape(shown(cell))}</td>" for cell in row) for row in rows)
        return "<table>" + "".join(f"<tr>{row}</tr>" for row in (head, *body) if row) + "</table>"

    summary = summary_of(result)
    parts = [table(summary.facts)]
    if summary.columns:
        parts += [f"<p><b>{html.escape(summary.title)}</b></p>", table(summary.rows, summary.columns)]
    parts += [f"<p>{html.escape(note)}</p>" for note in summary.notes]
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
