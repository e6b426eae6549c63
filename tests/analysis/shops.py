"""Daily sales with planted effects and troubles."""

import holidays
import numpy as np
import pandas as pd

HORIZON, ELASTICITY, LIFT, DIP = 28, -1.5, 40.0, -60.0
WEEK = np.array([-10, -12, -6, 0, 8, 25, -5.0])
REASONS = [
    "surprising last value",
    "likely stock-out",
    "large change",
    "large change",
    "too little history",
    "poor record",
    "biased record",
]


def driven_sales(count=6, steps=1100, seed=0, end="2024-12-08"):
    """With the horizon's rows, whose `y` is empty. `true_*` are the planted effects."""
    random = np.random.default_rng(seed)
    days = pd.date_range(end=pd.Timestamp(end) + pd.Timedelta(days=HORIZON), periods=steps)
    calendar = holidays.US(years=range(2020, 2026))
    off = np.array([day in calendar for day in days])
    tables = []
    for number in range(count):
        usual = 200 + 20 * number + WEEK[days.weekday]
        promo = (random.random(steps) < 0.15) * 1.0
        price = np.where(random.random(steps) < 0.3, random.uniform(7.5, 12, steps), 10.0)
        effects = {
            "true_promo": LIFT * promo,
            "true_price": usual * ((price / 10) ** ELASTICITY - 1),
            "true_holidays": DIP * off,
        }
        y = usual + sum(effects.values()) + random.normal(0, 5, steps)
        y[-HORIZON:] = np.nan
        columns = {"unique_id": f"s{number}", "ds": days, "y": y, "promo": promo, "price": price}
        tables.append(pd.DataFrame(columns | effects | {"true_season": WEEK[days.weekday]}))
    return pd.concat(tables, ignore_index=True)


def plain(table):
    return table.loc[:, ~table.columns.str.startswith("true_")]


def ordinary_sales(count=1000, steps=400, seed=0):
    """Volumes from under one to thousands a day, with weeks, drifts and overdispersed counts."""
    random = np.random.default_rng(seed)
    level = random.lognormal(3.5, 1.4, (count, 1))
    week = 1 + random.uniform(0, 0.03, (count, 1)) * WEEK[np.arange(steps) % 7]
    drift = np.exp(random.normal(0, 0.004, (count, steps)).cumsum(axis=1))
    noise = random.lognormal(0, random.uniform(0.03, 0.2, (count, 1)), (count, steps))
    return random.poisson(level * week * drift * noise).astype(float)


def plant_troubles(values, seed=0):
    """The series by name, and the right reason for each of 20 planted troubles."""
    random = np.random.default_rng(seed)
    series = {f"s{n}": row.copy() for n, row in enumerate(values)}
    chosen = random.choice(np.flatnonzero(values.mean(axis=1) > 20), 20, replace=False)
    planted = {}
    for turn, number in enumerate(chosen):
        name, kind = f"s{number}", turn % 7
        y = series[name]
        if kind == 0:
            y[-1] *= 4
        elif kind == 1:
            y[-6:] = 0
        elif kind in (2, 3):
            y[-7:] = (y[-7:] * (2.5 if kind == 2 else 0.3)).round()
        elif kind == 4:
            y[:-10] = np.nan
        elif kind == 5:
            y[-60:] = (y[-60:] * random.lognormal(0, 0.9, 60)).round()
        else:
            y[-28:] = (y[-28:] * np.linspace(1, 3, 28)).round()
        planted[name] = REASONS[kind]
    return series, planted
