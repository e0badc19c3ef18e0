"""The commands that solve an instance."""

import json
from functools import partial
from pathlib import Path
from typing import Annotated

import bkp_models as bkp
from bkp_models.analysis.nominal_leader import nominal_choice
from bkp_models.base.disk import write_csv
from bkp_models.base.display import shown
from bkp_models.cli.options import AsJson, Effort, File, Leader, MethodFlag, Picture, Plain, Source, flag
from bkp_models.cli.output import (
    EXIT_CODES,
    check_output,
    check_picture,
    quiet_stdout,
    then_show,
)
from bkp_models.plots.canvas import save_picture
from bkp_models.problem.uncertainty.reading import non_negative
from bkp_models.results.scenario import WORST_CASE_COLUMNS, worst_case_rows

Plan = Annotated[
    Path | None, flag(help="Save the worst case as a table, with a row for each item.", metavar="PLAN.csv")
]
_NOMINAL_SECONDS = 2.0  # the most that the summary spends on the nominal choice


def solve(
    file: File,
    source: Source,
    effort: Effort,
    method: MethodFlag = "auto",
    plain: Plain = False,
    leader: Leader = None,
    out: Plan = None,
    plot: Picture = None,
    as_json: AsJson = False,
) -> int:
    """Find the leader's best capacity, and its worst case."""
    check_output(out, [".csv"], file, source.returns)
    check_picture(plot)
    instance = source.read(file)
    with quiet_stdout(effort.verbose) as progress:
        solution = bkp.solve(
            instance, method, plain=plain, leader=leader, progress=progress, **effort.options()
        )
    with then_show(solution, as_json, [] if as_json else _nominal_note(instance, solution, effort)):
        return _save_worst_case(instance, solution, out, plot)


def evaluate(
    file: File,
    at: Annotated[
        list[str], flag(help="The capacity to evaluate. Repeat the flag for more capacities.", metavar="B")
    ],
    source: Source,
    effort: Effort,
    method: MethodFlag = "auto",
    plain: Plain = False,
    out: Plan = None,
    plot: Picture = None,
    as_json: AsJson = False,
) -> int:
    """Find the worst case at a capacity."""
    check_output(out, [".csv"], file, source.returns)
    check_picture(plot)
    if len(at) > 1 and (out or plot):
        raise bkp.InputError("--out and --plot hold one worst case, so they go with one --at")
    instance = source.read(file)
    capacities = [non_negative(word, "capacity") for word in at]
    found: list[bkp.Evaluation] = []
    with quiet_stdout(effort.verbose) as progress:
        for capacity in capacities:
            found.append(
                bkp.evaluate(instance, capacity, method, plain=plain, progress=progress, **effort.options())
            )
            if found[-1].status == "interrupted":
                break
    if len(at) == 1:
        with then_show(found[0], as_json):
            return _save_worst_case(instance, found[0], out, plot)
    print(
        json.dumps([evaluation.to_dict() for evaluation in found])
        if as_json
        else "\n\n".join(map(str, found))
    )
    return max(EXIT_CODES[evaluation.status] for evaluation in found)


def curve(
    file: File,
    source: Source,
    effort: Effort,
    method: MethodFlag = "auto",
    plain: Plain = False,
    out: Annotated[Path | None, flag(help="Save the curve's vertices as a table.", metavar="T.csv")] = None,
    plot: Picture = None,
    as_json: AsJson = False,
) -> int:
    """Compute the worst-case value at every capacity."""
    check_output(out, [".csv"], file, source.returns)
    check_picture(plot)
    instance = source.read(file)
    with quiet_stdout(effort.verbose) as progress:
        f = bkp.value_function(instance, method, plain=plain, progress=progress, **effort.options())
    with then_show(f, as_json):
        if out is not None:
            write_csv(out, [("capacity", "value" if f.status == "optimal" else "upper_bound"), *f.vertices])
        if plot is not None:
            save_picture(partial(bkp.plot_curve, f), plot)
    return EXIT_CODES[f.status]


def exclude(
    file: File,
    at_most: Annotated[int, flag(help="How many items the leader may exclude.", metavar="K")],
    source: Source,
    effort: Effort,
    out: Plan = None,
    plot: Picture = None,
    as_json: AsJson = False,
) -> int:
    """Find the best items to exclude, and the best capacity without them."""
    check_output(out, [".csv"], file, source.returns)
    check_picture(plot)
    instance = source.read(file)
    with quiet_stdout(effort.verbose) as progress:
        best = bkp.exclude(instance, at_most, progress=progress, **effort.options())
    with then_show(best, as_json):
        return _save_worst_case(instance, best, out, plot)


def _nominal_note(instance: bkp.Instance, solution: bkp.Solution, effort: Effort) -> list[str]:
    """An aside, which is dropped if it cannot be had quickly."""
    try:
        choice = solution.status == "optimal" and nominal_choice(
            instance, min(_NOMINAL_SECONDS, effort.seconds_left())
        )
    except (bkp.InputError, bkp.SolverError):
        return []
    if not choice:
        return []
    trusted = "profits" if instance.size_uncertainty is None else "profits and sizes"
    capacity, expected, worst, loss = (
        shown(x, 7) for x in (*choice, max(solution.value - choice.worst, 0.0))
    )
    return [
        f"A leader who trusted the nominal {trusted} would buy {capacity} and expect {expected}. "
        f"In the worst case she would get {worst}, which is {loss} less than the guarantee."
    ]


def _save_worst_case(
    instance: bkp.Instance,
    result: bkp.Solution | bkp.Evaluation | bkp.Exclusion,
    out: Path | None,
    plot: Path | None,
) -> int:
    if out is not None:
        write_csv(out, [WORST_CASE_COLUMNS, *worst_case_rows(instance, result.worst_case)])
    if plot is not None:
        save_picture(partial(bkp.plot_packing, result), plot)
    return EXIT_CODES[result.status]
