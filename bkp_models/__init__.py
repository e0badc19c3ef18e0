"""Exact models and algorithms for the robust bilevel continuous knapsack problem.

The names in `__all__` are the public interface. The modules behind them may change.
"""

from bkp_models.analysis.verification import Verification, verify
from bkp_models.api import Progress, evaluate, solve, value_function
from bkp_models.base.catalogue import adversary, formulation
from bkp_models.base.errors import InputError, SolverError, VerificationError
from bkp_models.base.shadowing import keep_formulations_reachable
from bkp_models.base.version import VERSION
from bkp_models.comparison import Comparison, compare
from bkp_models.comparison.formulation_check import Counterexample, FormulationCheck, check_formulation
from bkp_models.comparison.summary import ComparisonSummary
from bkp_models.files import from_returns, read, write
from bkp_models.generators.catalogue import generate
from bkp_models.generators.suites import suite
from bkp_models.master.solving import ModelResult, solve_model
from bkp_models.modelling.builders import adversary_model, robust_block, single_level_model, to_milp
from bkp_models.modelling.building_blocks import follower_block, scenario_block, set_block, solved_scenario
from bkp_models.plots.comparisons import plot_profile, plot_solved, plot_versus
from bkp_models.plots.curve import plot_curve
from bkp_models.plots.packing import plot_packing
from bkp_models.plots.precedence import plot_precedence
from bkp_models.plots.what_if import plot_average, plot_sweep
from bkp_models.problem.instance import Instance
from bkp_models.problem.uncertainty import (
    Budget,
    Cardinality,
    Certain,
    Custom,
    Ellipsoid,
    Finite,
    Hull,
    Interval,
    Norm,
    Polytope,
    Product,
    Simplex,
)
from bkp_models.problem.uncertainty.base import UncertaintySet
from bkp_models.problem.uncertainty.pyros import from_pyros
from bkp_models.problem.uncertainty.reading import ItemReader
from bkp_models.results.scenario import Bridge, Scenario
from bkp_models.results.solution import Evaluation, Solution, ValueFunction
from bkp_models.studies.average import Average, average, average_block
from bkp_models.studies.exclusion import Exclusion, exclude
from bkp_models.studies.sweep import Sweep, sweep

__all__ = [
    "Average",
    "Bridge",
    "Budget",
    "Cardinality",
    "Certain",
    "Comparison",
    "ComparisonSummary",
    "Counterexample",
    "Custom",
    "Ellipsoid",
    "Evaluation",
    "Exclusion",
    "Finite",
    "FormulationCheck",
    "Hull",
    "InputError",
    "Instance",
    "Interval",
    "ItemReader",
    "ModelResult",
    "Norm",
    "Polytope",
    "Product",
    "Progress",
    "Scenario",
    "Simplex",
    "Solution",
    "SolverError",
    "Sweep",
    "UncertaintySet",
    "ValueFunction",
    "Verification",
    "VerificationError",
    "adversary",
    "adversary_model",
    "average",
    "average_block",
    "check_formulation",
    "compare",
    "evaluate",
    "exclude",
    "follower_block",
    "formulation",
    "from_pyros",
    "from_returns",
    "generate",
    "plot_average",
    "plot_curve",
    "plot_packing",
    "plot_precedence",
    "plot_profile",
    "plot_solved",
    "plot_sweep",
    "plot_versus",
    "read",
    "robust_block",
    "scenario_block",
    "set_block",
    "single_level_model",
    "solve",
    "solve_model",
    "solved_scenario",
    "suite",
    "sweep",
    "to_milp",
    "value_function",
    "verify",
    "write",
]

__version__ = VERSION

keep_formulations_reachable()
