"""What the headings of a history mean: a unit of time, or a field of a quote such as open or close."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any

from bkp_models.base.errors import InputError, brief, option, unknown
from bkp_models.files.grids import as_name, places_of
from bkp_models.files.history import HistoryOptions

_ADJUSTED = r"adj(usted|ustment)?(close|closingprice|closeprice|price|last)?|(close|price)adj(usted)?"
_UNADJUSTED = r"close|closelast|closingprice|closeprice|prices?|last|lastprice|pxlast|prc|nav"
PRICE = f"{_ADJUSTED}|{_UNADJUSTED}"
RETURN = r"returns?|ret|totalreturn"
QUOTE = f"{PRICE}|{RETURN}|open|high|low|volume|vol|dividends"
COUNTER = r"(scenario|case|observation|obs|sample|draw|state|run)s?(id|no|number)?"
_UNITS = (  # from coarse to fine
    r"years?|jahr|yr|año|année",
    r".*(date|datum)s?\d*|fecha|data|datetime|timestamp|period|asof|dt",
    r"quarter|quartal",
    r"months?|monat|mois|mes",
    r"weeks?|woche|kw",
    r"days?|tag",
    r"time|hour|uhrzeit|zeit|t",
    r"minute",
    r"second",
)
DATE = 1  # the unit of a whole date
TIME = "|".join(_UNITS)


def is_called(heading: Any, names: str) -> bool:
    """Whether the heading fits this pattern, apart from capitals, punctuation and a remark in brackets."""
    squeezed = re.sub(r"\(.*\)|[\W_]", "", heading[:200].casefold()) if isinstance(heading, str) else ""
    return bool(re.fullmatch(names, squeezed))


def any_called(headings: Iterable[Any], names: str) -> bool:
    return any(is_called(heading, names) for heading in headings)


def time_unit(heading: Any) -> int | None:
    """How fine a unit of time the heading names, from 0 for a year. "Bonds 10 Year" names none."""
    return next((unit for unit, names in enumerate(_UNITS) if is_called(heading, names)), None)


def chosen_field(headings: Mapping[int, Any], options: HistoryOptions) -> int:
    """Which of these columns holds the price or the return. Adjusted prices go first: a split is no loss."""
    if options.price_column is not None:
        return column_named(options.price_column, headings)

    def called(names: str) -> list[int]:
        return [j for j, heading in headings.items() if is_called(heading, names)]

    prices = called(_ADJUSTED) or called(_UNADJUSTED)
    found = (prices if options.prices else called(RETURN)) or list(headings)
    if len(found) == 1:
        return found[0]
    if prices and not options.prices and not called(RETURN):
        raise InputError(f"the table holds prices and no returns; say so with {option('prices', True)}")
    listed = ", ".join(name_of_column(j, headings[j]) for j in found[:20])
    raise InputError(
        f"it is unclear which holds the {'price' if options.prices else 'return'}: {listed}. "
        "Give each column a heading of its own, such as date or close, "
        f"and if need be name one with {option('price_column')}"
    )


def column_named(name: str, headings: Mapping[int, Any]) -> int:
    """The column that the user has named, perhaps in other capitals."""
    found = [list(headings)[place] for place in places_of([as_name(name)], headings.values())[0]]
    if not found:
        raise unknown("column", name, filter(None, map(as_name, headings.values())))
    if len(found) > 1:
        raise InputError(
            f"the columns {found[0] + 1} and {found[1] + 1} are both called {brief(name)}; keep one"
        )
    return found[0]


def name_of_column(j: int, heading: Any) -> str:
    return f"the column {brief(as_name(heading))}" if as_name(heading) else f"column {j + 1}"
