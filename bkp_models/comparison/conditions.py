"""Whether rows that stand side by side ran under the same conditions."""

from __future__ import annotations

from collections.abc import Iterator

from bkp_models.results.tables import Row

_UNKNOWN = "not recorded"  # by an earlier release
_OPTIONS = ("plain", "precedence", "gap", "leader", "solver-option")


def unstated_differences(rows: list[Row]) -> Iterator[str]:
    """Each condition, with its values, in which rows differ although their methods' names do not say so."""
    seen: dict[tuple[str, str | None], dict[str, None]] = {}
    for row in rows:
        stated = _by_option(row["method"].split(":")[1:])
        for name, value in _conditions(row).items():
            seen.setdefault((name, stated.get(name)), {})[value] = None
    for (name, _), values in seen.items():
        if len(values) > 1:
            yield f"{name.replace('-', ' ')} ({', '.join(values)})"


def _conditions(row: Row) -> dict[str, str]:
    """What the row says of how it ran. Earlier releases saved no version, solver or options."""
    found = {"version": row.get("version") or _UNKNOWN}
    if row.get("time_limit") is not None or row.get("version"):
        found["time-limit"] = "none" if row["time_limit"] is None else f"{row['time_limit']:g} s"
    if row.get("version"):
        given = _by_option((row["options"] or "").split(":"))
        found |= {"solver": row["solver"]} | {name: given.get(name, "the default") for name in _OPTIONS}
        if row["method"] == "combinatorial":  # it joins every comparison, and has no plain form
            del found["plain"]
    return found


def _by_option(words: list[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for word in map(str.strip, words):
        name = word.partition("=")[0].strip().replace("_", "-").removeprefix("no-")
        found[name] = f"{found[name]}:{word}" if name in found else word
    return found
