"""Rows of one question whose bounds cannot all be true."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from bkp_models.comparison.columns import question_of
from bkp_models.results.tables import Row


def contradictions_in(
    rows: list[Row], optima: Mapping[str, float], at_optimum: Iterable[str] = ()
) -> list[str]:
    """A known optimum counts as one more row, unless the rows evaluate another capacity."""
    questions: dict[tuple, list[Row]] = {}
    for row in rows:
        if row["value"] is not None:
            questions.setdefault(question_of(row), []).append(row)
    found = []
    for answers in questions.values():
        label = answers[0]["instance"]
        at = answers[0].get("at")
        # Earlier releases did not save the resolution, so their rows are only checked roughly.
        noise = max(
            4 * row["resolution"] if row["resolution"] is not None else 1e-6 * (1 + abs(row["value"]))
            for row in answers
        )
        for name in {row["instance"] for row in answers} & optima.keys():
            if at is None or name in at_optimum:
                answers.append(
                    {"method": "the recorded optimum", "value": optima[name], "upper_bound": optima[name]}
                )
        high = max(answers, key=lambda row: row["value"])
        low = min(answers, key=lambda row: row["upper_bound"])
        if high["value"] - low["upper_bound"] > noise + 1e-13 * abs(high["value"]):
            subject = "the optimum" if at is None else f"the value at capacity {at:.12g}"
            found.append(
                f"on {label}, {high['method']} guarantees {high['value']:.12g}, "
                f"but {low['method']} bounds {subject} by {low['upper_bound']:.12g}"
            )
    return found
