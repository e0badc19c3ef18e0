r"""One scenario's packing by the KKT conditions, with each ratio replaced by its rank.

With the ratios themselves, a maximising leader would get to break the follower's ties. Ranks have no ties,
and they keep every big-M below $n$. For the item in place $k$ of the follower's order:

$$\lambda + \mu_k - (n + 1 - k) = \sigma_k \ge 0, \qquad x_k \, \sigma_k = 0, \qquad (1 - x_k) \, \mu_k = 0.$$

Source: the big-M rows of Fortuny-Amat and McCarl (1981).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from formulations.followers import FollowerData
from formulations.followers.kkt import kkt


def ranked_kkt(block: Any, packing: Sequence[Any]) -> None:
    ranks = np.arange(len(packing), 0, -1.0)
    data = FollowerData(np.ones(len(ranks)), ranks, ranks, 1, len(ranks), lambda i, j: i < j)
    kkt(block, packing, ranks.tolist(), data)
