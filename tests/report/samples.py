"""Synthetic problems for the tests of files, plots and the report."""

import matplotlib
import numpy as np
import pandas as pd

import nvopt as nv

ODD_NAMES = ["=SUM(A1)", "<b>x</b>", "[red]", "$x^$", "_hidden", "a & b", "{{ 7 * 7 }}", "寿司"]


def matplotlib_settings():
    """Without the backend, which Pyomo sets when it is first imported under pytest."""
    return {key: matplotlib.rcParams[key] for key in matplotlib.rcParams if not key.startswith("backend")}


def shop(names, risk=None, days=60, **options):
    rng = np.random.default_rng(0)
    items = pd.DataFrame({"price": rng.uniform(3, 6, len(names)), "cost": rng.uniform(1, 2, len(names))}, index=names)
    demand = rng.gamma(6, 1, (days, len(names))) * rng.uniform(2, 9, len(names)) * rng.uniform(0.6, 1.4, (days, 1))
    return nv.Problem(items, pd.DataFrame(demand, columns=names), risk or nv.CVaR(tail=0.2), **options)


def hundred_days(risk=None, **options):
    """Demand of 1 to 100. The best order is 60 on average, and 12 for the worst fifth."""
    return nv.Problem(nv.Item(price=5, cost=2, name="rye"), range(1, 101), risk or nv.CVaR(tail=0.2), **options)
