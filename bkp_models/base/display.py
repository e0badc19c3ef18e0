"""Results for people: in a terminal, as plain text and in a notebook. Users' text is never markup."""

from __future__ import annotations

import html
import io
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

_MOST_ROWS = 24
_UNPRINTABLE = "\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069\ufffe\uffff"
# Text may go to a stream in any code page, so its rule under the headings is ASCII.
_HYPHENS = box.Box(str(box.SIMPLE_HEAD).replace("─", "-"), ascii=True)


@dataclass
class Summary:
    facts: list[tuple[str, str]]
    title: str = ""
    columns: Sequence[str] = ()
    rows: Sequence[Sequence[Any]] = ()
    notes: list[str] = field(default_factory=list)


class Displayed:
    """Results print as the command line's summary, in a terminal and in a notebook."""

    def _summary(self) -> Summary:
        raise NotImplementedError

    def __str__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_html(self._summary())


def printable(text: str) -> str:
    """Spell out the characters that would steer a terminal, reorder a line or break an XML file."""
    steering = ("Cc", "Cs", "Zl", "Zp")
    return "".join(
        ascii(c)[1:-1] if unicodedata.category(c) in steering or c in _UNPRINTABLE else c for c in text
    )


def shown(cell: Any, digits: int = 10) -> str:
    if isinstance(cell, float):
        return f"{cell + 0.0:.{digits}g}"
    return "" if cell is None else printable(str(cell))


def abridged(rows: Sequence[Sequence[Any]], focus: int) -> list[Sequence[Any]]:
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


def print_summary(summary: Summary, console: Console, rule: box.Box = box.SIMPLE_HEAD) -> None:
    width = max((len(label) for label, _ in summary.facts), default=0)
    for label, fact in summary.facts:
        console.print(Text.assemble((label.ljust(width + 2), "bold"), fact), soft_wrap=True)
    if summary.columns:
        table = Table(box=rule, show_edge=False, pad_edge=False, collapse_padding=True)
        for j, column in enumerate(summary.columns):
            is_text = all(isinstance(row[j], str) for row in summary.rows)
            table.add_column(column, justify="left" if is_text else "right", overflow="fold", max_width=40)
        for row in summary.rows:
            table.add_row(*(Text(shown(cell, 7)) for cell in row))
        table.width = console.measure(table, options=console.options.update(width=1000)).maximum
        if summary.title:
            console.print(Text(f"\n{summary.title}", "bold"))
        console.print(table, crop=False, width=None)
    for note in summary.notes:
        console.print(Text(f"\n{note}"))


def as_text(result: Displayed) -> str:
    text = io.StringIO()
    print_summary(
        result._summary(), Console(file=text, width=160, color_system=None, force_jupyter=False), _HYPHENS
    )
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def as_html(summary: Summary) -> str:
    def table(rows: Sequence[Sequence[Any]], header: Sequence[str] = ()) -> str:
        head = "".join(f"<th>{html.escape(column)}</th>" for column in header)
        body = ("".join(f"<td>{html.escape(shown(cell))}</td>" for cell in row) for row in rows)
        return "<table>" + "".join(f"<tr>{row}</tr>" for row in (head, *body) if row) + "</table>"

    parts = [table(summary.facts)]
    if summary.columns:
        parts += [f"<p><b>{html.escape(summary.title)}</b></p>", table(summary.rows, summary.columns)]
    parts += [f"<p>{html.escape(note)}</p>" for note in summary.notes]
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
