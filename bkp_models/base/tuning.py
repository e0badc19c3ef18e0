"""The parameters of the searches. They change how long a solve takes, and never its answer.

`python -m benchmarks.ablation` measures what each device buys. Tolerances, on which answers do
depend, stand beside the code that they belong to.
"""

from dataclasses import dataclass


@dataclass
class SeparableParameters:
    """The search for sets that charge item by item, in `methods/tuned/threshold/separable.py`."""

    first_states: int = 48  # the length of a core's first list of states
    halves_from: int = 1000  # longer lists meet in the middle
    most_states: int = 2_000_000  # a core that needs more goes to the MILP solver
    plain_states: int = 10  # for each item; a core that needs no more is not halved or branched on
    hopeless_share: float = 0.05  # lists that close less of the gap will not close it by growing
    paying_branch: float = 0.02  # the product of the shares of the gap that two branches must close
    states_per_branching: int = 12  # as the tree grows, so long a list must fail first
    many_patterns: int = 18  # the logarithm of a count that is worth any branch that sheds much
    first_patience: int = 4  # unreachable patterns that split a window; five times more each split
    most_patience: int = 2000  # and from here on it is not split
    finest_divisor: float = 1e-6  # of the allowance; a window's costs are not searched for a finer one
    multiplier_steps: int = 40  # in the search for the best μ
    review_above: int = 500  # states; a shorter list is not pruned
    merge_above: int = 2000  # states; fewer are cheaper to keep than to compare
    longest_trail: int = 25_000_000  # links, at 24 bytes each
    slots_per_state: int = 12  # the effort of a meeting
    pairs_per_state: int = 8  # likewise
    slots_at_once: int = 50_000  # limits the memory
    pairs_at_once: int = 1_000_000  # likewise
    strips_per_slot: int = 3  # the fineness of the index by size
    most_patterns: int = 3000  # that one meeting proposes


@dataclass
class DemandsParameters:
    """The search over demands, in `methods/tuned/threshold/demands/`. Its work is counted in steps."""

    most_polytope_items: int = 150  # a larger polytope goes to `window`, or to the search over conflicts
    dense_from: float = 7  # and so does one whose items take part in fewer rows, on average
    rungs: tuple[float, ...] = tuple(0.009 + 0.04 * k for k in range(12, -1, -1))  # of Σ|d|, below the value
    exploring: float = 0.3  # of a proof's steps go to neighbourhoods
    least_exploring: int = 300  # steps; fewer are not worth starting
    neighbourhood: int = 500  # steps in one of them
    first_staying: float = 0.7  # the share of the items that are fixed in the first
    failures: int = 10  # neighbourhoods in a row, after which a pattern counts as a local optimum
    most_refusals: int = 30  # in one round; after more, a search that learns conflicts takes over
    load_after: int = 4000  # steps in NumPy, which take about as long as loading the compiled search
    compile_after: int = 20_000  # and after so many it is compiled, if it has never been
    most_bytes: int = 150_000_000  # of the tableaux of one tree
    entries_at_once: int = 20_000_000  # of a tableau, times the steps between two checkpoints
    steps_at_once: int = 1000  # between two pauses


@dataclass
class HullsParameters:
    """Spatial branch and bound on the weights, in `methods/tuned/threshold/hull.py`."""

    most_vertices: int = 12  # a hull with more goes to the search over demands
    items_per_vertex: int = 30  # and so does one with fewer items than this for each vertex,
    head_start: int = 20_000  # unless so many cells settle it, which take less time than loading Numba
    frame_reach: float = 0.1  # of the total size; cells are kept this far from a capacity
    most_bytes: int = 350_000_000  # of the cells that are kept
    first_beam: int = 100  # cells that the first dive follows
    beam: int = 600  # and the later ones
    loss_steps: int = 4  # towards the best joint loss
    stubborn: int = 6  # open items; a cell with no more goes to the search over conflicts
    neighbourhood: int = 12  # and takes so many open items with it
    hand_overs_per_item: int = 50  # after so many, one more


@dataclass
class WindowsParameters:
    """Solving MILPs window by window, in `methods/tuned/windows.py` and `methods/milp/sizes/polyhedra.py`."""

    from_items: int = 12  # smaller instances get one MILP
    narrow_from: int = 60  # items; below it a narrow MILP is no faster than a wide one
    halving_gain: float = 0.3  # of the LP's gap; halving must promise more than this
    wide_halving_gain: float = 0.6  # and of the widest gap, where windows stay wide
    least_gain: float = 0.02  # and always more than this share of a mean |d|
    sizes_above: int = 8  # items; smaller instances with a polyhedron of sizes get one window
    items_per_window: int = 4  # and larger ones one for so many
    most_windows: int = 24  # up to this many


@dataclass
class MasterParameters:
    """Scenario generation around a user's model, in `master/relaxed_block.py`."""

    probes: int = 6  # more capacities that a block may try in one round


@dataclass
class ExclusionParameters:
    """The search for the best items to exclude, in `studies/exclusion_search.py`."""

    most_subsets: int = 50_000_000  # more would take hours to sift, and go to the MILP solver
    entries_at_once: int = 200_000  # subsets times items; more would leave the processor's cache


@dataclass
class TurnsParameters:
    """How `auto` shares its work with the plain MILP, in `methods/tuned/turns.py`."""

    most_items: int = 60  # on larger instances the plain MILP has no turns
    head_start: int = 25  # steps of the tuned search for each pair of items, before the MILP's first turn
    first_nodes: int = 200  # of that turn; both double after each turn that settles nothing
    steps_per_node: int = 300  # what a node of the search over conflicts counts for
    nodes_per_cut: int = 20  # what solving the MILP again with a new cut counts for


@dataclass
class RoundsParameters:
    """How roughly the adversary may answer, in `search/separation.py` and `methods/milp/cutting.py`."""

    share: float = 0.2  # of the leader's gap; an inexact round is answered to this tolerance
    glance: float = 0.3  # of a MILP's own gap; its first solve goes only so far
    large: int = 120  # open integers; a glance at a MILP with more uses the neighbourhood searches of HiGHS


ROUNDS = RoundsParameters()
TURNS = TurnsParameters()
SEPARABLE = SeparableParameters()
DEMANDS = DemandsParameters()
HULLS = HullsParameters()
WINDOWS = WindowsParameters()
MASTER = MasterParameters()
EXCLUSION = ExclusionParameters()
