"""Write the made-up tables of the README and `make demo` into the current folder.

``demo_sales.csv`` has three years of weekly sales in four stores, with each week's promotion.
``demo_plan.csv`` has the promotions that are planned for the next 13 weeks.
"""

import numpy as np
import pandas as pd

HISTORY, HORIZON = 156, 13
USUAL_SALES = {
    ("north", "N1"): 420,
    ("north", "N2"): 260,
    ("south", "S1"): 510,
    ("south", "S2"): 330,
}
LIFT = {"none": 1.0, "leaflet": 1.25, "half price": 1.7}
# By region, the weeks of the horizon that have a promotion, counted from 0.
PLAN = {"north": {2: "leaflet", 8: "half price"}, "south": {5: "half price", 11: "leaflet"}}

random = np.random.default_rng(0)
weeks = pd.date_range("2023-01-02", periods=HISTORY + HORIZON, freq="W-MON")
steps = np.arange(len(weeks))
growth_and_season = 0.001 * steps - 0.12 * np.cos(2 * np.pi * steps / 52.18)
shared_noise = random.normal(0, 0.03, len(weeks))
promotions = {
    region: [
        *random.choice(list(LIFT), HISTORY, p=[0.84, 0.1, 0.06]),
        *(planned.get(step, "none") for step in range(HORIZON)),
    ]
    for region, planned in PLAN.items()
}

stores = []
for (region, store), usual in USUAL_SALES.items():
    rows = pd.DataFrame(
        {"region": region, "store": store, "ds": weeks, "promotion": promotions[region]}
    )
    noise = shared_noise + random.normal(0, 0.07, len(weeks))
    sales = usual * rows["promotion"].map(LIFT) * np.exp(growth_and_season + noise)
    stores.append(rows.assign(y=sales.round().astype(int)))

table = pd.concat(stores)
ahead = table["ds"] >= weeks[HISTORY]
table[~ahead].to_csv("demo_sales.csv", index=False)
table[ahead].drop(columns="y").to_csv("demo_plan.csv", index=False)
