"""An instance's or a set's data as a table, for a notebook."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from bkp_models.base.display import Summary, abridged, as_html, shown
from bkp_models.base.exact import Numbers

_MOST_ROWS = 6  # of a matrix; each becomes a column of the table


def set_data(uncertainty: Any, of: str = "") -> tuple[list[tuple[str, str]], dict[str, Sequence[Any]]]:
    """The set's facts, and its columns with one entry for each item. `of` goes before their headings."""
    facts = [(f"{of}set", getattr(uncertainty, "kind", ""))]
    columns = dict[str, Sequence[Any]]()
    for name, field in uncertainty._fields().items():
        is_per_item = uncertainty.per_item is None or name in uncertainty.per_item
        if name == "values":
            columns[of + name] = list(map(repr, field))
        elif isinstance(field, Numbers) and is_per_item and len(field) == uncertainty.item_count:
            columns[of + name] = field
        elif isinstance(field, tuple) and is_per_item:
            facts.append((of + name, f"{len(field):,} rows"))
            columns |= {f"{of}{name}[{s}]": row for s, row in enumerate(field[:_MOST_ROWS])}
        elif isinstance(field, Fraction | str | Numbers):
            facts.append((of + name, shown(float(field) if isinstance(field, Fraction) else field)))
    return facts, columns


def as_table(
    facts: list[tuple[str, str]], names: Sequence[str] | None, columns: dict[str, Sequence[Any]], count: int
) -> str:
    """A long table shows only its first and last rows."""
    places = abridged([[i] for i in range(count)], 0)
    rows = [
        [names[i] if names else f"item {i}", *(column[i] for column in columns.values())]
        if isinstance(i, int)
        else [i, *[None] * len(columns)]
        for (i,) in places
    ]
    return as_html(
        Summary([(label.capitalize(), fact) for label, fact in facts], "", ["item", *columns], rows)
    )
