"""Writing a Pyomo model as an LP or MPS file."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from bkp_models.base.disk import whole_or_not_at_all

MODEL_SUFFIXES = (".lp", ".mps")


def write_model(model: Any, path: Path) -> None:
    """Names come from the model's components and item indices, so no user's text can break the file."""
    with whole_or_not_at_all(path) as scratch:
        model.write(str(scratch), format=path.suffix.lower()[1:], io_options={"symbolic_solver_labels": True})
