"""From a grid of cells to an instance. Nothing is dropped or guessed in silence."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from bkp_models.base.errors import InputError, brief, option
from bkp_models.base.labels import Labelled, Labels
from bkp_models.files.columns import OPTIONAL_ROLES, assign_roles, nearest_role, role_of, roles_in
from bkp_models.files.fields import TIME, any_called
from bkp_models.files.grids import (
    HEADER_ROWS,
    Grid,
    as_name,
    cell_at,
    check_widths,
    columns_found,
    filled_rows,
    is_blank,
    only_reading,
)
from bkp_models.files.numerals import is_number, is_text, read_numbers
from bkp_models.files.summary_rows import (
    are_sums,
    is_left_out,
    labelled_as_summary,
    mentions_summary,
    mentions_total,
    summing_up,
)
from bkp_models.files.table_sets import build_set, choose_set
from bkp_models.problem.instance import Instance
from bkp_models.problem.uncertainty import Interval, UncertaintySet
from bkp_models.problem.uncertainty.reading import ItemReader

_SIZE_RANGE = ["size_low", "size_high"]
_log = logging.getLogger(__name__)


def table_instance(
    sheets: Mapping[str, Grid],
    kind: str | None,
    parameters: Mapping[str, Any],
    decimal: str | None,
    totals: str | None,
    observed: Callable[..., UncertaintySet] | None,
) -> Instance:
    """The set comes from the profit columns, unless `observed` makes it from the items' sizes and names."""
    table = _ItemTable(_item_sheet(sheets), totals)
    kind, profit_roles = ("", []) if observed else choose_set(table.roles, kind, parameters)
    required = [*table.size_roles, "leader_value"]
    optional = ["item_limit"]
    (optional if kind == "product" and "deviation" not in profit_roles else required).extend(profit_roles)
    table.settle_unused(required + optional, [*OPTIONAL_ROLES, "scale"] if kind == "norm" else OPTIONAL_ROLES)
    columns = table.columns(required, optional, decimal)
    names = table.names()
    ids = table.ids()
    if observed and not names and (ids is None or ids.plain):
        raise InputError("the table needs a column item, since returns are matched to the items by name")
    try:
        ends = [columns[role] for role in _SIZE_RANGE if role in columns]
        ranges = Interval(*ends) if ends else None
        sizes = Labelled(columns.get("size") or np.mean(ends, axis=0), ids)
        if observed:
            profits = observed(ItemReader().positive(sizes, "sizes"), items=names)
        else:
            profits = build_set(kind, {role: columns[role] for role in profit_roles}, parameters)
        limits = [1 if limit is None else limit for limit in columns.get("item_limit", [])] or None
        return Instance(
            sizes, columns["leader_value"], profits, items=names, size_uncertainty=ranges, item_limits=limits
        )
    except InputError as error:
        if error.item is None:
            raise
        raise InputError(f"{table.describe(list(table.rows)[error.item])}: {error}", error.item) from None


def _item_sheet(sheets: Mapping[str, Grid]) -> Grid:
    """The only sheet with the header of an item table. A table of quotes has dates, and so is no rival."""
    headers = {
        name: grid.rows[start] for name, grid in sheets.items() if (start := _header_row(grid)) is not None
    }
    if not headers:
        raise InputError(
            "no header row was found; a table needs the columns size, leader_value and profit. "
            f"{columns_found(sheets.values())}"
        )
    rivals = [
        name
        for name, header in headers.items()
        if roles_in(header) >= {"size", "leader_value"} or not any_called(header, TIME)
    ]
    readings = {name: partial(sheets.__getitem__, name) for name in rivals or headers}
    return only_reading(readings, "the items", f"Choose one with {option('sheet')}")


def _header_row(grid: Grid) -> int | None:
    """The row that names the most columns, if it names two."""
    counts = [len(roles_in(row)) for row in grid.rows[:HEADER_ROWS]]
    return counts.index(max(counts)) if max(counts, default=0) > 1 else None


class _ItemTable:
    """`rows` has the filled cells of each item's row, by the number that a spreadsheet shows for it."""

    def __init__(self, grid: Grid, totals: str | None) -> None:
        start = _header_row(grid) or 0
        self.grid = grid
        self.header = grid.rows[start]
        self.totals = totals
        self.roles = assign_roles(self.header)
        self.size_roles = ["size"]
        if self.roles.keys() & _SIZE_RANGE:
            self.size_roles = ["size", *_SIZE_RANGE] if "size" in self.roles else _SIZE_RANGE
        numeric = list(map(self.position, [*self.size_roles, "leader_value"]))
        for number, row in enumerate(grid.rows[:start], start=1):
            if all(is_number(cell_at(row, j)) for j in numeric):
                raise InputError(
                    f"row {number} looks like an item, but stands above the header; move or remove it"
                )
        body = filled_rows(grid, start + 1)
        check_widths(grid, len(self.header), body, numeric)
        self.rows = {
            number: {j: cell for j, cell in enumerate(row) if not is_blank(cell)}
            for number, row in body.items()
        }
        self.texts = {
            number: {j: as_name(cell) for j, cell in row.items() if is_text(cell)}
            for number, row in self.rows.items()
        }
        if "item" not in self.roles:
            self.name_items_by_text()

    def position(self, role: str) -> int:
        if role not in self.roles:
            names = ", ".join(brief(cell) for cell in self.header[:20] if not is_blank(cell))
            raise InputError(f"the table has no column {role}; its header has {names}")
        return self.roles[role]

    def heading(self, j: int) -> str:
        return brief(heading) if (heading := as_name(cell_at(self.header, j))) else f"no. {j + 1}"

    def name(self, number: int) -> str:
        return as_name(self.rows[number].get(self.roles.get("item", -1)))

    def describe(self, number: int) -> str:
        return f"row {number} ({brief(name)})" if (name := self.name(number)) else f"row {number}"

    def names(self) -> list[str] | None:
        return (
            [self.name(number) or f"row {number}" for number in self.rows] if "item" in self.roles else None
        )

    def ids(self) -> Labels | None:
        """The whole numbers that label a data frame's rows, if no column names the items."""
        labels = self.grid.labels
        if "item" in self.roles or labels is None or labels.are_positions:
            return None
        return Labels(tuple(labels.names[number - 2] for number in self.rows), incidental=True)

    def name_items_by_text(self) -> None:
        """The only column of text names the items, if it tells them apart."""
        columns = defaultdict(list)
        for texts in self.texts.values():
            for j, text in texts.items():
                columns[j].append(text)
        filled = [j for j in columns.keys() - self.roles.values() if 2 * len(columns[j]) > len(self.rows)]
        if len(filled) == 1:
            names = [text for text in columns[filled[0]] if not mentions_summary(text)]
            if len(set(names)) == len(names):
                self.roles["item"] = filled[0]
                _log.warning("the items were named by the column %s", self.heading(filled[0]))

    def settle_unused(self, used: list[str], optional: Sequence[str]) -> None:
        """Other columns are skipped, unless one holds numbers and may be an `optional` one, misspelt."""
        unused = sorted(set().union(*self.rows.values()) - set(map(self.roles.get, ["item", *used])))
        for j in unused:
            heading = cell_at(self.header, j)
            role = not role_of(heading) and nearest_role(heading, optional - self.roles.keys())
            if role and any(is_number(row.get(j)) for row in self.rows.values()):
                raise InputError(
                    f"the column {brief(heading)} is nearly called {role}; "
                    "give it that name, or a different one if it means something else"
                )
        if unused:
            _log.warning("these columns were not used: %s", ", ".join(map(self.heading, unused)))

    def columns(self, required: list[str], optional: list[str], decimal: str | None) -> dict[str, list[Any]]:
        """The items' numbers, with None for a blank. A summary row is settled as soon as it is known."""
        labelled = labelled_as_summary(self.texts, [0, self.roles.get("item", 0)])
        self.settle_summaries(labelled)
        if not self.rows:
            raise InputError("the table has a header, but no items below it")
        positions = {role: self.roles[role] for role in required + optional if role in self.roles}
        places = {role: f", column {self.heading(j)}" for role, j in positions.items()}
        cells = {
            f"row {number}{places[role]}": row.get(j)
            for number, row in self.rows.items()
            for role, j in positions.items()
            if j in row or role in required
        }
        numbers = read_numbers(cells, decimal, self.grid.separator)

        def column(role: str) -> list[Any]:
            return [numbers.get(f"row {number}{places[role]}") for number in self.rows]

        figures = np.array([*map(column, required)], dtype=float).T
        suspects = summing_up({number: self.texts[number] for number in self.rows}, figures)
        if not (
            suspects or any(mentions_total(text) for row in labelled for text in self.texts[row].values())
        ):
            suspects = self.unlabelled_total(figures, required.index("leader_value"))
        self.settle_summaries(suspects)
        return {role: column(role) for role in positions}

    def unlabelled_total(self, figures: np.ndarray, leader_value: int) -> list[int]:
        """A last row whose size is a sum, or a first row of sums. One sum alone could be chance."""
        is_sum = are_sums(figures[-1], figures[:-1])
        name = self.name(max(self.rows))
        if is_sum[0] and (
            is_sum[leader_value] or mentions_total(name) or ("item" in self.roles and not name)
        ):
            return [max(self.rows)]
        return [min(self.rows)] if len(figures) > 3 and are_sums(figures[0], figures[1:]).all() else []

    def settle_summaries(self, numbers: list[int]) -> None:
        for number in dict.fromkeys(numbers):
            if is_left_out(self.describe(number), self.totals):
                del self.rows[number]
