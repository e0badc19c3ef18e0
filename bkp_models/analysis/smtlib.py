"""The problem's definition in SMT-LIB 2, asking for a scenario below a claimed value.

It is unsatisfiable exactly when the claim holds. This file reads only the fields of a `bkp/1` file and
imports nothing of the package, so a sceptic need trust none of its algorithms. The follower is stated by LP
duality: x is a best packing exactly when some threshold λ ≥ 0 is 0 unless the capacity is filled, and
separates the packed ratios from the others.
"""

from __future__ import annotations

import itertools
import json
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Any

Fields = Mapping[str, Any]


def why_not_linear(data: Fields) -> str | None:
    profits = data["uncertainty"]
    sizes = data.get("size_uncertainty")
    if profits["type"] == "ellipsoid" or (profits["type"] == "norm" and profits["p"] not in (1, "inf")):
        return f"this {profits['type']} set is round"
    if profits["type"] not in _SETS:
        return f"a {profits['type']} set has no description here"
    return None if sizes is None or sizes["type"] in ("certain", "finite") else "its sizes are not listed"


def refutation(data: Fields, capacity: Fraction, value: Fraction, tolerance: Fraction) -> str:
    """Is there a scenario, with a best packing of the follower, that gives less than value − tolerance?"""
    items = range(len(data["sizes"]))
    follower = data["follower"]
    gain = _sum(f"(* {number_of(d)} x{i})" for i, d in enumerate(data["leader_values"]))
    lines = [
        f"; The robust bilevel continuous knapsack problem {_text(data.get('name') or '')}.",
        f"; The follower is {follower}.",
        f"; Claim: at the capacity {float(capacity)!r} the leader gets at least {float(value)!r},",
        f"; up to the tolerance {float(tolerance)!r}. unsat proves the claim, and a model refutes it.",
        "(set-logic QF_LRA)",
        f"(define-fun capacity () Real {number_of(capacity)})",
        *members(data),
        "; The follower packs the share x of each item, within its limit. lambda is the threshold.",
        *(f"(declare-const {name} Real)" for name in ("lambda", "mu", *(f"x{i}" for i in items))),
        *(f"(assert (<= 0.0 x{i} {_limit(data, i)}))" for i in items),
    ]
    for s, sizes in enumerate(size_vectors(data)):
        lines.append(f"; Under the sizes number {s}, x is a best packing.")
        lines += (f"(assert (=> sizes{s} {row})) ; {why}" for row, why in _best_packing(data, sizes))
    net = f"(- {gain} (* {number_of(data['capacity_price'])} capacity))"
    lines += ["; The leader's gain, less the price of the capacity, lies below the claim."]
    return "\n".join(
        [*lines, f"(assert (< {net} (- {number_of(value)} {number_of(tolerance)})))", "(check-sat)", ""]
    )


def _best_packing(data: Fields, sizes: list[Any]) -> Iterator[tuple[str, str]]:
    """An optimist compares (profit, leader's value) lexicographically, so the threshold is a pair (λ, μ)."""

    def at_least(left: tuple[str, str], right: tuple[str, str]) -> str:
        if data["follower"] == "pessimistic":
            return f"(>= {left[0]} {right[0]})"
        return f"(or (> {left[0]} {right[0]}) (and (= {left[0]} {right[0]}) (>= {left[1]} {right[1]})))"

    packed = _sum(f"(* {number_of(a)} x{i})" for i, a in enumerate(sizes))
    yield f"(<= {packed} capacity)", "it fits"
    yield at_least(("lambda", "mu"), ("0.0", "0.0")), "capacity may stay idle"
    yield (
        f"(=> (< {packed} capacity) {at_least(('0.0', '0.0'), ('lambda', 'mu'))})",
        "but only at threshold 0",
    )
    for i, (a, d) in enumerate(zip(map(number_of, sizes), map(number_of, data["leader_values"]))):
        item = (f"c{i}", d)
        threshold = (f"(* {a} lambda)", f"(* {a} mu)")
        yield f"(=> (> x{i} 0.0) {at_least(item, threshold)})", "packed only at or above it"
        yield f"(=> (< x{i} {_limit(data, i)}) {at_least(threshold, item)})", "left only at or below it"


def size_vectors(data: Fields) -> list[list[Any]]:
    listed = data.get("size_uncertainty", {})
    return (
        data["uncertainty"].get("sizes") or listed.get("scenarios") or [listed.get("profits", data["sizes"])]
    )


def members(data: Fields) -> list[str]:
    """The adversary's choice: profits c from the set, and one of the vectors of sizes."""
    fields = data["uncertainty"]
    vectors = range(len(size_vectors(data)))
    names = data.get("items") or [f"item {i}" for i in range(len(data["sizes"]))]
    rows, meaning = _SETS[fields["type"]]
    lines = [
        f"(declare-const c{i} Real) ; the follower's profit from {_text(name)}"
        for i, name in enumerate(names)
    ]
    lines += [f"(declare-const sizes{s} Bool)" for s in vectors]
    lines += [f"(assert {_any(f'sizes{s}' for s in vectors)}) ; some vector of sizes holds"]
    if "sizes" in fields:
        lines += [
            f"(assert (=> sizes{s} {_equal(row)})) ; with its own profits"
            for s, row in enumerate(fields["scenarios"])
        ]
    lines.append(f"; The profits lie in the {fields['type']} set: {meaning}.")
    return lines + [row if row.startswith("(declare") else f"(assert {row})" for row in rows(fields)]


def member_with_order(data: Fields, sizes: list[Fraction], order: list[int], wanted: int) -> str:
    """Is there a member under which the follower may pack the first `wanted` of this order, and then stop?

    A pessimist takes the harshest order of the ties, so any will do. An optimist's rule must allow it.
    """
    likings = [Fraction(str(d)) / a for d, a in zip(data["leader_values"], sizes)]
    keys = [(f"(* {number_of(1 / sizes[i])} c{i})", likings[i]) for i in order]
    keys.insert(wanted, ("0.0", Fraction(0)))  # idle capacity
    rows = []
    is_optimist = data["follower"] == "optimistic"
    for (ratio, liking), (following, rival) in itertools.pairwise(keys):
        rows.append(f"(assert ({'>' if is_optimist and liking < rival else '>='} {ratio} {following}))")
    chosen = [s for s, vector in enumerate(size_vectors(data)) if [Fraction(str(a)) for a in vector] == sizes]
    return "\n".join([*members(data), f"(assert {_any(f'sizes{s}' for s in chosen)})", *rows])


def _listed(fields: Fields) -> Iterator[str]:
    yield _any(map(_equal, fields.get("scenarios") or [fields["profits"]]))


def _product(fields: Fields) -> Iterator[str]:
    return (_any(f"(= c{i} {number_of(c)})" for c in options) for i, options in enumerate(fields["values"]))


def _polytope(fields: Fields) -> Iterator[str]:
    yield from (f"(>= c{i} {number_of(c)})" for i, c in enumerate(fields.get("lower", [])))
    yield from (f"(<= c{i} {number_of(c)})" for i, c in enumerate(fields.get("upper", [])))
    for row, limit in zip(fields.get("lhs", []), fields.get("rhs", [])):
        yield f"(<= {_sum(f'(* {number_of(g)} c{i})' for i, g in enumerate(row) if g)} {number_of(limit)})"


def _simplex(fields: Fields) -> Iterator[str]:
    rises = [f"(- c{i} {number_of(c)})" for i, c in enumerate(fields["nominal"])]
    yield from (f"(>= {rise} 0.0)" for rise in rises)
    yield f"(<= {_sum(rises)} {number_of(fields['budget'])})"


def _deviating(fields: Fields) -> Iterator[str]:
    """c = nominal + unit·z with |z| ≤ m. Each m is at most `most`, and their sum at most `total`."""
    units = fields.get("deviation") or fields.get("scale") or [1] * len(fields["nominal"])
    most = fields.get("radius", 1)
    total = fields.get("gamma", fields.get("radius"))
    for i, (c, unit) in enumerate(zip(map(number_of, fields["nominal"]), map(number_of, units))):
        yield f"(declare-const m{i} Real)"
        yield (
            f"(or (= m{i} 0.0) (= m{i} 1.0))"
            if fields["type"] == "cardinality"
            else f"(<= 0.0 m{i} {number_of(most)})"
        )
        yield f"(<= (- {c} (* {unit} m{i})) c{i} (+ {c} (* {unit} m{i})))"
    if fields.get("p") != "inf":
        yield f"(<= {_sum(f'm{i}' for i in range(len(units)))} {number_of(total)})"


def _hull(fields: Fields) -> Iterator[str]:
    weights = [f"w{s}" for s in range(len(fields["vertices"]))]
    yield from (row for w in weights for row in (f"(declare-const {w} Real)", f"(>= {w} 0.0)"))
    yield f"(= {_sum(weights)} 1.0)"
    for i, column in enumerate(zip(*fields["vertices"])):
        yield f"(= c{i} {_sum(f'(* {number_of(c)} {w})' for c, w in zip(column, weights))})"


_SETS = {
    "certain": (_listed, "they are these"),
    "finite": (_listed, "they are one of these rows"),
    "product": (_product, "each is one of its options"),
    "interval": (_polytope, "each lies within its bounds"),
    "polytope": (_polytope, "they keep its bounds and rows"),
    "simplex": (_simplex, "they rise from the nominal ones, within the budget"),
    "budget": (
        _deviating,
        "each moves by at most m times its deviation, with m <= 1 and a sum of at most gamma",
    ),
    "cardinality": (_deviating, "at most gamma have m = 1, and may move by their deviation"),
    "norm": (_deviating, "each moves by at most m times its scale, and the norm of m is within the radius"),
    "hull": (_hull, "they mix the vertices, with the weights w"),
}


def number_of(given: Any) -> str:
    """A JSON number stands for the decimal that it shows."""
    number = Fraction(str(given))
    size = (
        f"{abs(number.numerator)}.0"
        if number.denominator == 1
        else f"(/ {abs(number.numerator)}.0 {number.denominator}.0)"
    )
    return f"(- {size})" if number < 0 else size


def _limit(data: Fields, item: int) -> str:
    return number_of(data["item_limits"][item] if "item_limits" in data else 1)


def _equal(row: list[Any]) -> str:
    return _joined("and", (f"(= c{i} {number_of(c)})" for i, c in enumerate(row)), "true")


def _sum(terms: Iterable[str]) -> str:
    return _joined("+", terms, "0.0")


def _any(terms: Iterable[str]) -> str:
    return _joined("or", terms, "false")


def _joined(operator: str, terms: Iterable[str], empty: str) -> str:
    listed = list(terms) or [empty]
    return listed[0] if len(listed) == 1 else f"({operator} {' '.join(listed)})"


def _text(name: str) -> str:
    """A user's name can never end its comment."""
    return json.dumps(name, ensure_ascii=not name.isprintable())
