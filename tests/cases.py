"""The stored cases, whose answers come from exact brute force."""

import itertools
import json
from pathlib import Path

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"


def _cases(name):
    return [json.loads(line) for line in (ROOT / "tests/data" / name).read_text().splitlines()]


FIXED_SIZES = _cases("cases.jsonl") + _cases("cases-signed.jsonl")
CASES = FIXED_SIZES + _cases("cases-sizes.jsonl")
MIXED_CASES = _cases("cases-mixed.jsonl")
LIMIT_CASES, AVERAGE_CASES = _cases("cases-limits.jsonl"), _cases("cases-average.jsonl")


def case_name(case):
    return case["instance"]["name"]


def first_cases(count, cases=CASES):
    """So many cases of each kind of set."""
    groups = itertools.groupby(cases, key=lambda case: case_name(case).rsplit("-", 1)[0])
    return [case for _, group in groups for case in itertools.islice(group, count)]
