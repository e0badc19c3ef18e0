"""Writing a Pyomo model as an LP or MPS file."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from bkp_models.base.disk import whole_or_not_at_all

MODEL_SUFFIXES = (".lp", ".mps")


def write_model(model: Any, path: Path, minimise: bool = False) -> None:
    """Names come from the model's components and item indices, so no user's text can break the file.

    Plain MPS can only minimise, and CBC ignores the section OBJSENSE that says otherwise. So an MPS file
    always minimises, if need be the negated objective.
    """
    from pyomo.opt import ProblemFormat

    objective = model.objective
    form = path.suffix.lower()[1:]
    if (minimise or form == "mps") and not objective.is_minimizing():
        objective.set_value(-objective.expr)
        objective.set_sense(-objective.sense)
    options = {"symbolic_solver_labels": True}
    if form == "mps":
        options["skip_objective_sense"] = True
    with whole_or_not_at_all(path) as scratch:
        model.write(
            str(scratch),
            format=ProblemFormat.mps if form == "mps" else ProblemFormat.cpxlp,
            io_options=options,
        )
        if form == "mps" and "\nSOS\n" in (text := scratch.read_text()):
            scratch.write_text(_one_sos_section(text))


def _one_sos_section(text: str) -> str:
    """Pyomo opens the section anew for each set, which SCIP does not read."""
    head, opening, sets = text.partition("\nSOS\n")
    return head + opening + "".join(line for line in sets.splitlines(True) if line.strip() not in ("SOS", ""))
