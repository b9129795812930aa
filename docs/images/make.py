"""Draws the manual's pictures from synthetic data. Run: python docs/images/make.py"""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

import nvopt as nv


def synthetic_bakery():
    """Two years of five products, whose demands rise and fall together with the number of customers."""
    rng = np.random.default_rng(0)
    names = ["croissant", "baguette", "rye loaf", "muffin", "quiche"]
    items = pd.DataFrame({"price": [2.2, 2.8, 4.8, 2.9, 5.5], "cost": [1.0, 1.2, 2.3, 1.3, 2.9]}, index=names)
    demand = rng.poisson(rng.gamma(5, 1 / 5, (730, 1)) * [160, 110, 45, 70, 30])
    frame = pd.DataFrame(demand, index=pd.date_range("2024-01-01", periods=730), columns=names)
    return nv.Problem(items, frame, nv.MeanCVaR(tail=0.1, weight=0.3))


def save(name, draw, height=3.6):
    figure, path = Figure(figsize=(7, height), dpi=130, layout="constrained"), Path(__file__).with_name(f"{name}.png")
    draw(figure.add_subplot())
    figure.savefig(path)
    Image.open(path).convert("RGB").quantize(128).save(path, optimize=True)


def tell_the_story(plan, ax):
    neutral = nv.risk_neutral_plan(plan)
    nv.plot_profit(plan, ax, neutral=neutral)
    cost = 1 - plan.expected_profit / neutral.expected_profit
    bad_days = plan.problem.replace(risk=nv.CVaR(tail=0.1))
    after, before = (nv.evaluate(bad_days, each).objective for each in (plan, neutral))
    title = f"Earn {cost:.0%} less on average, and {after:.0f} instead of {before:.0f} on a bad day".replace("-", "−")
    ax.set_title(title, loc="left", fontweight="bold", fontsize="large")
    shares = np.linspace(0, 1, 731)
    careful, bold = (np.array([each.profit_quantile(share) for share in shares]) for each in (plan, neutral))
    for where, colour in ((careful > bold, "#0072B2"), (careful < bold, "#D55E00")):
        ax.fill_between(shares, careful, bold, where=where, color=colour, alpha=0.15, linewidth=0)
    ax.text(0.3, careful[250], "More on slow days", color="#0072B2", ha="right", va="bottom")
    ax.text(0.83, (careful[-1] + bold[-1]) / 2, "Less on busy days", color="#B34F00", ha="center", va="center")
    ax.set_xlabel("Days, ranked from worst to best (a synthetic bakery)")


if __name__ == "__main__":
    bakery = synthetic_bakery()
    best = nv.solve(bakery)
    save("profit", lambda ax: tell_the_story(best, ax), 3.9)
    save("orders", lambda ax: nv.plot_orders(best, ax), 3)
    save("frontier", lambda ax: nv.plot_frontier(nv.frontier(bakery), ax))
    save("spectrum", lambda ax: nv.plot_spectrum(nv.ExponentialSpectrum(u=4), ax), 3.2)
