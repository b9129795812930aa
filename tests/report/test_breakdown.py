"""What is made, switched, moved or decided by the user shows in the terminal, saved files, plots and the page."""

import json
import re

import pandas as pd
import pyomo.core as pyo
import pytest
from matplotlib.figure import Figure

import nvopt as nv
from nvopt.cli import run
from nvopt.cli.plan_view import show_breakdown
from nvopt.cli.screen import Screen
from nvopt.solvers.lp import valuing
from tests.shared import ROOT

pytestmark = pytest.mark.filterwarnings("ignore:The tail of")
DAYS = pd.date_range("2025-03-03", periods=2)
RYE = pd.DataFrame({"price": [5], "cost": [2]}, ["rye"])


def kitchen():
    """Flour runs short on the second day. Pizzas earn more from it, so there are 5 loaves in place of 10."""
    recipes = nv.Recipes(
        {"<b>pizza": {"flour": 1, "cheese": 0.01}, "bread": {"flour": 2}},
        pd.DataFrame({"price": [9, 7]}, ["<b>pizza", "bread"]),
    )
    items = pd.DataFrame({"cost": [1, 300, 1]}, ["flour", "cheese", "salt"])
    sales = pd.DataFrame({"<b>pizza": [10, 20], "bread": [10, 10]}, DAYS)
    with pytest.warns(nv.NvoptWarning, match="No recipe uses `salt`"):
        problem = nv.Problem(items, sales, nv.CVaR(tail=1), recourse=recipes)
    return nv.evaluate(problem, {"flour": 30, "cheese": 0.2, "salt": 0})


def chain(cost, stores):
    sales = pd.DataFrame({f"{store}/rye": [10, 10] for store in stores}, DAYS).assign(
        **{"a/rye": [4, 10], "b/rye": [16, 10]}
    )
    return nv.evaluate(nv.Problem(RYE, sales, recourse=nv.Transfers(cost)), dict.fromkeys(sales, 10))


def rush(model):
    model.booked = pyo.Var(bounds=(0, 6))
    model.day = pyo.Block(model.scenarios)
    for s, day in model.day.items():
        day.fetched = pyo.Var(["rye"], within=pyo.NonNegativeReals)
        day.wanted = pyo.Constraint(expr=day.fetched["rye"] <= model.shortfall["rye", s])
        day.room = pyo.Constraint(expr=day.fetched["rye"] <= model.booked)
    nv.add_profit(model, {s: 2 * day.fetched["rye"] - 0.1 * model.booked for s, day in model.day.items()})


def rushed(**more):
    return nv.Problem(RYE, nv.Scenarios(pd.DataFrame({"rye": [10, 20]}, DAYS), [0.75, 0.25]), **more)


def page(plan, folder):
    """The page's text, with a bar between cells."""
    nv.write_report(plan, folder / "plan.html")
    text = (folder / "plan.html").read_text(encoding="utf-8").partition("<body>")[2]
    assert "<b>" not in text
    return re.sub(r"(<[^>]*>\s*)+", "|", text)


def terminal(plan, capsys):
    show_breakdown(Screen(), plan, details=False)
    return " ".join(capsys.readouterr().out.split())


def sheets(plan, folder):
    nv.save_plan(plan, folder / "plan.xlsx")
    assert nv.read_orders(folder / "plan.xlsx").to_dict() == pytest.approx(plan.orders.to_dict())
    return pd.read_excel(folder / "plan.xlsx", sheet_name=None, engine="calamine")


def saved(plan, folder):
    nv.save_plan(plan, folder / "plan.json")
    return json.loads((folder / "plan.json").read_text())


def test_recipes(tmp_path, capsys):
    plan = kitchen()
    text = page(plan, tmp_path)
    assert "|bread|7.5|10.0|50%|75%|" in text
    assert "meets 90% of the demand for products. Counted by cost, 17% of the stock is left over" in text
    assert "|2025-03-03|70.00|50%|50%|2025-03-04|125|" in text
    assert "bread 10.0 7.5 50.0% 75.0%" in terminal(plan, capsys)
    book, document = sheets(plan, tmp_path), saved(plan, tmp_path)
    assert book["products"]["sold"].tolist() == book["flows"]["quantity"].tolist() == pytest.approx([15, 7.5])
    assert (
        book["scenarios"]["profit"].tolist()
        == [row["profit"] for row in document["driving_scenarios"]]
        == pytest.approx([70, 125])
    )
    assert document["settings"]["recourse"]["recipes"]["bread"] == {"flour": 2}
    assert document["settings"]["recourse"]["products"]["bread"]["price"] == 7


def test_the_plots_of_recipes_are_by_what_each_item_is_needed_for():
    ax = nv.plot_orders(kitchen(), Figure().add_subplot())
    assert ax.lines[0].get_xdata()[:2] == pytest.approx([30 / 35, 0.2 / 0.15])
    assert [bar.get_x() for bar in ax.containers[0]] == pytest.approx([30 / 35, 0.1 / 0.15, 0])


def test_transfers_by_route_and_through_a_pool(tmp_path, capsys):
    routed, pooled = chain({"a": {"b": 0.5}}, "ab"), chain(0.5, "abcd")
    assert "|a/rye|b/rye|3.0|" in page(routed, tmp_path)
    assert "a/rye -> b/rye 3" in terminal(routed, capsys)
    assert saved(routed, tmp_path)["settings"]["recourse"] == {"transfers": {"a": {"b": 0.5}}}
    assert "|a/rye|3.0|0.0|b/rye|0.0|3.0|" in page(pooled, tmp_path)
    assert "sent received a/rye 3 0 b/rye 0 3" in terminal(pooled, capsys)


def test_only_the_plans_own_note_speaks_of_holding_stock_back(capsys):
    assert run(["solve", str(ROOT / "models/substitution.toml")]) == 0
    printed = capsys.readouterr().out
    assert (printed.count("holds stock back"), "rye -> sourdough" in printed) == (1, True)


def test_the_users_terms(tmp_path, capsys):
    plan = nv.solve(rushed(constraints=rush))
    text = page(plan, tmp_path)
    assert "|32.40|profit on an average day" in text
    assert "which add 2.40 on average" in text
    assert "|booked|6|day.fetched[rye]|1.5|0 to 6|" in text
    assert "day.fetched[rye] 1.50 0.00 6.00" in terminal(plan, capsys)
    assert sheets(plan, tmp_path)["variables"].iloc[-1].tolist() == ["day.fetched", "1, rye", 6]
    curve = nv.plot_objective(plan, Figure().add_subplot()).lines[0]
    assert curve.get_ydata()[[0, -1]] == pytest.approx([2 * 6 - 0.6, 5 * 12.5 - 40])


def test_a_report_on_a_built_model_does_without_the_curve_that_would_lack_the_terms(tmp_path):
    rush(model := nv.build_model(rushed()))
    text = page(nv.solve(model), tmp_path)
    assert ("|32.40|profit" in text, "smaller or larger orders" in text) == (True, False)


def test_constraints_without_terms_cost_the_curve_no_model(monkeypatch):
    def cap(model):
        model.cap = pyo.Constraint(expr=model.leftover["rye", 0] <= 1)

    plan = nv.solve(rushed(constraints=cap).replace(items=RYE.assign(salvage=3)))
    monkeypatch.delattr(valuing, "full_model")
    assert len(nv.plot_objective(plan, Figure().add_subplot()).lines[0].get_xdata()) > 60


def test_a_product_that_sold_out_is_warned_of_by_its_items_stock():
    sales = pd.DataFrame({"bread": [4.0, 6, 8, 10, 10, 10]})
    demand = nv.correct_censoring(sales, stock=10)
    recipes = nv.Recipes({"bread": {"flour": 2}}, pd.DataFrame({"price": [7]}, ["bread"]))
    problem = nv.Problem(pd.DataFrame({"cost": [1]}, ["flour"]), demand, recourse=recipes)
    said = [any("can make `bread`" in each for each in nv.evaluate(problem, order).warnings) for order in (19, 40)]
    assert said == [False, True]
