import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import nvopt as nv

DEMAND = pd.DataFrame({"rye": [10.0, 20, 30, 40], "bun": [5.0, 0, 9, 6]})


def items(**columns):
    return pd.DataFrame({"price": [5.0, 3], "cost": [2.0, 1], **columns}, index=["rye", "bun"])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: nv.Problem(items(price=[5, np.nan]), DEMAND), "`bun`: `price` is nan"),
        (lambda: nv.Problem(items(salvage=[np.nan, 0]), DEMAND), "`rye`: `salvage` is nan"),
        (lambda: nv.Problem(items(max_order=[np.inf, 1]), DEMAND), "`rye`: `max_order` is inf"),
        (lambda: nv.Problem(items(cost=["2", 1]), DEMAND), "`rye`: `cost` must be a number, not '2'"),
        (lambda: nv.Problem(items().rename(columns={"cost": "costs"}), DEMAND), "no `cost` column. Rename `costs`"),
        (lambda: nv.Item(price=5, cost=2, backorder_rate=1.5), "`backorder_rate` is 1.5"),
        (lambda: nv.Problem(items(), DEMAND.assign(bun=[1, -2, 3, 4])), "`bun` is -2 in row 1"),
        (lambda: nv.Problem(items(), DEMAND.assign(rye=[1, 2, np.inf, 4])), "`rye` is inf in row 2"),
        (lambda: nv.Problem(items(), DEMAND.assign(rye=[1, None, 3, 4]).convert_dtypes()), "`rye` is nan in row 1"),
        (lambda: nv.Problem(items(), DEMAND.assign(rye="many")), "`rye` holds values that are not numbers"),
        (lambda: nv.Problem(items(), DEMAND.iloc[:0]), "no scenarios"),
        (lambda: nv.Problem([], DEMAND), "no items"),
        (lambda: nv.Scenarios(DEMAND, [0.5, 0.5, 0.5, 0]), "sum to 1.5"),
        (lambda: nv.Scenarios(DEMAND, [1.5, -0.5, 0, 0]), "-0.5 at position 1"),
        (lambda: nv.Scenarios(DEMAND, pd.Series(0.25, index=list("abcd"))), "index does not match"),
        (lambda: nv.Problem(items().set_axis(["rye", "rye"]), DEMAND), "repeat: `rye`"),
        (lambda: nv.Problem(items(), pd.concat([DEMAND, DEMAND["rye"]], axis=1)), "repeat: `rye`"),
        (lambda: nv.Problem(items(), DEMAND.rename(columns={"bun": "Buns"})), "no demand column for `bun`. Is `Buns`"),
        (lambda: nv.Problem(items(), DEMAND.to_numpy()[:, :1]), "a column for each item"),
        (lambda: nv.Problem(items(space=1), DEMAND, capacity={"spce": 3}), "Did you mean `space`"),
        (lambda: nv.Problem(items(space=[1, None]), DEMAND, capacity={"space": 3}), "`bun`: `space` is nan"),
        (lambda: nv.Problem(items(), DEMAND, capacity={"cost": np.nan}), "`cost` is nan"),
        (lambda: nv.Problem(items(), DEMAND, capacity={"cost": nv.Limit(at_most=1, items=["rey"])}), "mean `rye`"),
        (lambda: nv.Problem(items(salvage=[3, 0]), DEMAND), "`rye`: `salvage` of 3 is above `cost` of 2"),
        (lambda: nv.Problem(items(salvage=[9, 0], max_order=5), DEMAND), "`rye`: a leftover unit earns more"),
        (lambda: nv.Problem(items(), DEMAND, outcome="proffit"), "Did you mean `profit`"),
        (lambda: nv.Problem(items(), DEMAND, 0.1), "must be a risk measure"),
        (lambda: nv.Problem(items(), DEMAND, risk_limits=[nv.RiskLimit(nv.Mean(), at_most=1)]), "takes `at_least`"),
        (lambda: nv.solve(nv.Problem(items(), DEMAND), method="LP"), "Did you mean `lp`"),
        (lambda: nv.solve(nv.Problem(items(), DEMAND), gap=-1), "`gap` is -1"),
        (lambda: nv.solve(nv.Problem(items(), DEMAND), method="analytic"), "has 2 items"),
        (lambda: nv.solve(items()), "Expected a Problem"),
        (lambda: nv.solve(nv.Problem(items(), DEMAND)).quantity, "use `orders`"),
        (lambda: nv.evaluate(nv.Problem(items(), DEMAND), [1, 2]), "never matched by position"),
        (lambda: nv.evaluate(nv.Problem(items(), DEMAND), {"rye": 1}), "no order for `bun`"),
        (lambda: nv.evaluate(nv.Problem(items(), DEMAND), {"rye": 1, "bun": -1}), "order of `bun` is -1"),
    ],
)
def test_bad_input_names_its_cause(make, words):
    with pytest.raises(nv.InputError, match=words):
        make()


@pytest.mark.parametrize(
    ("table", "demand", "risk", "words"),
    [
        (items(), DEMAND.assign(temperature=-3), nv.Mean(), "no item, which are left out: `temperature`"),
        (items(salvge=1), DEMAND, nv.Mean(), "`salvge`. Did you mean `salvage`"),
        (items(litres=1), DEMAND, nv.Mean(), "Nothing uses the items column `litres`"),
        (items(), DEMAND, nv.CVaR(tail=0.5), "holds only about 2 of the 4 scenarios"),
    ],
)
def test_doubtful_input_warns_at_the_callers_line(table, demand, risk, words):
    with pytest.warns(nv.NvoptWarning, match=words) as caught:
        problem = nv.Problem(table, demand, risk)
    assert [warning.filename for warning in caught] == [__file__]
    assert nv.solve(problem).warnings == (str(caught[0].message),)


def test_ordinary_input_does_not_warn():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert nv.solve(nv.Problem(items(space=1), DEMAND, capacity={"space": 9})).warnings == ()


def test_names_match_across_types_and_probabilities_by_label():
    demand = nv.Scenarios(DEMAND.set_axis(["102", "101"], axis=1), pd.Series({3: 1.0, 0: 0, 1: 0, 2: 0}))
    assert nv.solve(nv.Problem(items().set_axis([101, 102]), demand)).orders.to_dict() == {101: 6, 102: 40}


def test_products_are_planned_for_each_of_their_stores():
    demand = pd.DataFrame({"north/rye": [4], "south/rye": [7], "bun": [9], "old/bun": [1]})
    with pytest.warns(nv.NvoptWarning, match="left out: `old/bun`"):
        problem = nv.Problem(items(), demand, capacity={"shelf": nv.Limit("units", at_most=5, per="store")})
    assert nv.solve(problem).orders.to_dict() == {"bun": 9, "north/rye": 4, "south/rye": 5}


def test_a_column_of_dates_labels_the_scenarios():
    days = pd.date_range("2025-03-01", periods=4)[::-1]
    problem = nv.Problem(items(), DEMAND.assign(day=days))
    assert (list(problem.demand.frame.index), problem.warnings) == (list(days), ())


def test_inputs_are_copied_and_cannot_be_changed():
    table, demand, capacity = items(), DEMAND.copy(), {"cost": 30}
    problem = nv.Problem(table, demand, capacity=capacity)
    plan = nv.solve(problem)
    before = plan.to_dict()
    for frame in (table, demand, problem.items, problem.demand.frame, plan.by_item, plan.orders):
        frame.iloc[0] = 999
    capacity["cost"] = problem.capacity["cost"] = 0
    with pytest.raises(AttributeError, match="replace"):
        problem.risk = nv.WorstCase()
    assert plan.to_dict() == nv.solve(problem).to_dict() == pickle.loads(pickle.dumps(plan)).to_dict() == before


def test_the_textbook_form_and_backorders():
    item = nv.Item.from_costs(overage=1, underage=3)
    assert (item.overage, item.underage) == (1, 3)
    assert nv.Item(price=10, cost=7, backorder_rate=0.5, backorder_cost=8, shortage_penalty=4).underage == 4


def test_a_plans_figures_by_hand():
    plan = nv.evaluate(nv.Problem(nv.Item(price=5, cost=2), [0, 10, 20, 40], nv.CVaR(tail=0.5)), 20)
    assert plan.by_item.iloc[0].to_dict() == pytest.approx(
        {"order": 20, "stock": 20, "mean_demand": 17.5, "service_level": 0.75, "fill_rate": 12.5 / 17.5}
        | {"period_fill_rate": 0.875, "leftover": 7.5, "shortfall": 5, "expected_profit": 22.5, "expected_regret": 30}
    )
    assert plan.objective == -15  # profits are -40, 10, 60 and 60
    assert [plan.profit_quantile(level) for level in (0, 0.25, 0.26, 1)] == [-40, -40, 10, 60]
    assert (plan.value_at_risk(tail=0.5), plan.miss_probability(10), plan.miss_probability(11)) == (10, 0.25, 0.5)
    assert json.loads(json.dumps(plan.to_dict(), allow_nan=False))["orders"] == {"item": 20}


def test_names_stay_text_in_a_terminal_and_a_notebook():
    plan = nv.solve(nv.Problem(nv.Item(price=5, cost=2, name="<b>x</b>\x1b[2J"), [1, 2]))
    assert "<b>x</b>\\x1b[2J" in repr(plan)
    assert "&lt;b&gt;x&lt;/b&gt;" in plan._repr_html_()
    assert "<b>" not in plan._repr_html_()


def test_a_study_and_a_plan_keep_names_as_text_in_a_notebook():
    problem = nv.Problem(nv.Item(name="<b>rye", price=5, cost=2), [20, 35, 50, 45, 30, 41])
    for result in (nv.solve(problem), nv.bootstrap(problem, resamples=3)):
        assert "&lt;b&gt;rye" in result._repr_html_() and "<b>" not in result._repr_html_()
