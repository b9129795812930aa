import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import nvopt as nv
from tests.report.samples import ODD_NAMES, hundred_days, matplotlib_settings, shop

PLOTS = [name for name in nv.__all__ if name.startswith("plot_")]


@pytest.fixture
def ax():
    """Afterwards, the picture must render, and Matplotlib's settings must be as they were."""
    before, axes = matplotlib_settings(), Figure(dpi=30).add_subplot()
    yield axes
    axes.figure.savefig(io.BytesIO(), format="png")
    assert matplotlib_settings() == before


def line(ax, start):
    (found,) = (each for each in ax.lines if each.get_label().startswith(start))
    return found.get_xydata().T


def test_profit_shows_both_plans_and_the_tail(ax):
    assert nv.plot_profit(nv.solve(hundred_days()), ax) is ax
    demand = np.arange(1, 101)
    for label, order in (("This plan: 32.70 on average,\n19.50 on a bad", 12), ("Risk-neutral plan: 91.50", 60)):
        shares, profits = line(ax, label)
        assert profits[:-1] == pytest.approx(5 * np.minimum(demand, order) - 2 * order)
        assert shares == pytest.approx(np.arange(101) / 100)
    assert ax.patches[0].get_width() == 0.2


def test_profit_honours_probabilities(ax):
    problem = nv.Problem(nv.Item(price=5, cost=2), nv.Scenarios([10, 0, 4], [0.75, 0, 0.25]))
    nv.plot_profit(nv.solve(problem), ax)
    assert line(ax, "This plan").tolist() == [[0, 0.25, 1], [0, 30, 30]]
    assert len(ax.get_legend().get_texts()) == 1


def test_profit_of_a_distribution(ax):
    nv.plot_profit(nv.evaluate(nv.Problem(nv.Item(price=5, cost=2), stats.uniform(0, 100)), 50), ax)
    shares, profits = line(ax, "This plan")
    assert profits == pytest.approx(np.minimum(500 * shares, 250) - 100, abs=0.13)


def test_objective_follows_the_formula_and_marks_the_limit(ax):
    problem = nv.Problem(nv.Item(price=5, cost=2), stats.uniform(0, 100), nv.CVaR(tail=0.2), capacity={"cost": 20})
    nv.plot_objective(nv.solve(problem), ax)
    orders, values = line(ax, "The same")
    assert values == pytest.approx(np.where(orders < 20, 3 * orders - orders**2 / 8, 50 - 2 * orders))
    assert np.isnan(line(ax, "Risk-adjusted profit")[1]).tolist() == (orders > 10 + 1e-6).tolist()
    assert line(ax, "This plan").ravel() == pytest.approx([10, 17.5])


def test_objective_of_several_items_is_lowest_at_the_plan(ax):
    nv.plot_objective(nv.solve(shop(["a", "b", "c"], outcome="regret")), ax)
    factors, regrets = line(ax, "Risk-adjusted regret")
    assert factors[regrets.argmin()] == pytest.approx(1)


def test_orders_show_the_stock_within_the_range(ax):
    problem = nv.Problem(nv.Item(price=5, cost=2, on_hand=7), range(1, 101))
    nv.plot_orders(nv.solve(problem), ax)
    assert line(ax, "Order + on hand")[0] == [60]
    assert [(bar.get_x(), bar.get_x() + bar.get_width()) for bar in ax.patches] == [(5, 95), (25, 75)]


def test_a_thousand_items_are_ranked_and_not_named(ax):
    problem = shop([f"item {number}" for number in range(1000)], days=20)
    problem = problem.replace(demand=problem.demand.frame.assign(**{"item 3": 0.0}))
    mean = problem.demand.frame.mean()
    nv.plot_orders(nv.evaluate(problem, mean * np.linspace(2, 1, 1000)), ax)
    assert line(ax, "Order")[1] == pytest.approx(np.delete(np.linspace(2, 1, 1000), 3)[::-1])
    assert "999 items" in ax.get_xlabel() and "1 without demand" in ax.get_xlabel()
    assert len(ax.get_xticks()) < 10


def test_names_stay_text(ax):
    names = [name for name in ODD_NAMES if name.isascii()]
    nv.plot_orders(nv.solve(shop(names)), ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == names
    other = nv.plot_objective(nv.solve(shop(["$x^$"])), ax.figure.add_subplot())
    assert other.get_xlabel() == "Order of $x^$"


def test_spectrum_and_its_steps(ax):
    nv.plot_spectrum(nv.PowerSpectrum(k=0.5), ax, jumps=2)
    shares, weights = line(ax, "The measure")
    assert weights == pytest.approx(2 * (1 - shares))
    assert line(ax, "In 2 steps") == pytest.approx(np.array([[0, 0.5, 0.5, 1], [1.5, 1.5, 0.5, 0.5]]))


@pytest.mark.parametrize("risk", [nv.Mean(), nv.CVaR(tail=0.1), nv.WorstCase(), nv.PowerSpectrum(k=3)], ids=repr)
def test_other_spectra_get_no_steps(ax, risk):
    assert len(nv.plot_spectrum(risk, ax).lines) == 2


def test_frontier_runs_from_neutral_to_safest(ax):
    nv.plot_frontier(nv.frontier(hundred_days(), points=3), ax)
    assert line(ax, "Risk-neutral").ravel() == pytest.approx([-67.5, 91.5])
    assert line(ax, "Safest").ravel() == pytest.approx([19.5, 35.1])  # 12 and 13 are as safe, and 13 earns more
    assert "worst 20%" in ax.get_xlabel()


def test_sweep_marks_what_is_infeasible(ax):
    nv.plot_frontier(nv.sweep(hundred_days(capacity={"cost": 9}), "cost", [20, -1, 100]), ax)
    assert line(ax, "Objective")[1] == pytest.approx([np.nan, 18.75, 19.5], nan_ok=True)
    assert line(ax, "No orders")[0] == [-1]


def test_convergence_finds_the_series_of_a_real_check(ax):
    problem = nv.Problem(nv.Item(price=5, cost=2), stats.uniform(0, 100), nv.PowerSpectrum(k=0.5))
    table = nv.cross_check(problem, lp_size=680)
    nv.plot_convergence(table, ax)
    assert line(ax, "With more scenarios")[0].tolist() == [10, 40]
    assert line(ax, "With more jumps")[0].tolist() == [2, 4, 8, 16]
    assert "All checks agree" in ax.get_title("left")


def test_convergence_without_a_series_shows_the_verdict(ax):
    table = nv.cross_check(hundred_days())
    table.loc[0, ["difference", "agrees"]] = 0.5, False
    nv.plot_convergence(table, ax)
    assert (line(ax, "Difference")[0, 0], ax.get_title("left")) == (0.5, f"1 of {len(table)} checks disagree")


def test_backtest(ax):
    result = nv.backtest(shop(["a"]), last=5)
    nv.plot_backtest(result, ax)
    assert line(ax, "Average of the worst 20%")[0] == pytest.approx(result.profits.min())
    assert ax.get_yticklabels()[0].get_text() == "This plan"


def test_pricing(ax):
    demand = nv.AdditiveDemand(nv.LinearCurve(intercept=100, slope=10), [0])
    nv.plot_pricing(nv.solve_pricing(cost=2, demand=demand, price_range=(2, 10)), ax)
    prices, profits = line(ax, "At each price")
    assert profits == pytest.approx((prices - 2) * (100 - 10 * prices), abs=1e-9)
    assert line(ax, "Best").ravel() == pytest.approx([6, 160], rel=1e-4)


def test_a_perfect_hedge_is_flat(ax):
    problem = nv.Problem(nv.Item(price=10, cost=6), [0, 100, 100, 100], nv.WorstCase())
    nv.plot_hedge(nv.solve_hedge(problem, nv.PutOption(strike_price=10)), ax)
    assert line(ax, "With the option")[1] == pytest.approx(150)
    assert line(ax, "Without")[1] == pytest.approx(0)


def test_without_axes_a_new_figure_is_made():
    from matplotlib import pyplot

    first, second = nv.plot_spectrum(nv.Mean()), nv.plot_spectrum(nv.Mean())
    assert first.figure is not second.figure is pyplot.gcf()
    pyplot.close(first.figure), pyplot.close(second.figure)


@pytest.mark.parametrize("name", PLOTS)
def test_the_wrong_thing_is_refused(name):
    for wrong in (hundred_days(), pd.DataFrame({"a": [1]})):
        with pytest.raises(nv.InputError, match="found|has no"):
            getattr(nv, name)(wrong)


WITHOUT_THE_EXTRA = """
import sys
sys.modules.update(matplotlib=None, jinja2=None)
from nvopt import CVaR, InputError, Item, Problem, plot_orders, plot_profit, plot_spectrum, solve, write_report
plan = solve(Problem(Item(price=5, cost=2), range(100)))
for call in "plot_orders(plan)", "plot_profit(plan)", "plot_spectrum(CVaR(tail=0.1))", "write_report(plan, 'a.html')":
    try:
        eval(call)
    except InputError as error:
        print(error)
"""


def test_a_missing_extra_is_named_when_called():
    run = subprocess.run([sys.executable, "-c", WITHOUT_THE_EXTRA], capture_output=True, text=True, check=True)
    assert run.stdout.count('pip install ".[report]"') == 4
