"""Generate the tutorial's prices: a common market move and a move of each asset's own, for 60 months.

python examples/generate_prices.py > examples/investor-prices.csv
"""

import random

DRIFTS = {  # percent a month
    **{"green bonds": 0.9, "index fund": 0.8, "real estate": 0.7, "utilities": 0.6},
    **{"biotech": 0.2, "gold": 0.3, "private debt": 0.1, "crypto": -0.5},
}

rng, prices = random.Random(1), dict.fromkeys(DRIFTS, 100.0)
print("month", *DRIFTS, sep=",")
for month in range(61):
    print(
        f"{2020 + month // 12}-{month % 12 + 1:02}", *(f"{price:.2f}" for price in prices.values()), sep=","
    )
    market = rng.gauss(0, 1)
    for asset, drift in DRIFTS.items():
        prices[asset] *= 1 + (drift + market + rng.gauss(0, 2.5 - 2 * drift)) / 100
