"""The Pyomo model's parts, and what a solve leaves on them."""

import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy import stats

import nvopt as nv
from nvopt.solvers.lp import matrix

ITEMS = pd.DataFrame({"price": [5, 3], "cost": [2, 1]}, index=["rye", "bun"])
DEMAND = pd.DataFrame({"rye": [20, 35, 50, 45, 30], "bun": [60, 80, 95, 70, 90]})
PROBLEM = nv.Problem(ITEMS, DEMAND)


def test_every_component_is_documented():
    ruled = ITEMS.assign(pack_size=2, moq=4, fixed_cost=1, min_order=[2, 0], max_order=99)
    limits = {"capacity": {"cost": 150}, "max_items": 2, "risk_limits": [nv.RiskLimit(nv.CVaR(tail=0.4), at_least=0)]}
    model = nv.build_model(nv.Problem(ruled, DEMAND, nv.MeanCVaR(tail=0.2, weight=0.3), **limits))
    assert [part.name for part in model.component_objects() if not part.doc] == []
    measure = model.risk_measure
    assert (measure.tail[0], measure.weight[0], measure.mean_weight.value) == pytest.approx((0.2, 0.3, 0.7))


def test_the_model_holds_demand_sales_shortfall_and_profit():
    model = nv.build_model(PROBLEM)
    assert nv.solve(model).orders.to_dict() == {"rye": 35, "bun": 90}
    parts = (model.demand, model.sales, model.shortfall, model.leftover)
    assert [pyo.value(part["rye", 2]) for part in parts] == pytest.approx([50, 35, 15, 0])
    assert pyo.value(model.profit[2]) == pytest.approx(5 * 35 + 3 * 90 - 70 - 90)


@pytest.mark.parametrize("name", ["demand", "sales", "shortfall", "profit", "profit_definition"])
def test_a_user_may_take_the_names_that_are_not_reserved(name, caplog):
    def cap(model):
        setattr(model, name, pyo.Constraint(expr=model.order["rye"] <= 3))

    cap(model := nv.build_model(PROBLEM))
    case = PROBLEM.replace(constraints=cap)
    for plan in (nv.solve(model), nv.solve(model.clone()), nv.solve(case), nv.solve(case, method="lp")):
        assert plan.orders["rye"] == 3
    assert f"`{name}`" in nv.evaluate(case, {"rye": 4, "bun": 1}).violations[0]
    assert not caplog.text


def ranged(model):
    model.range = pyo.Constraint(expr=(47.3, model.order["rye"], 1e20))


@pytest.mark.parametrize("method", ["decomposition", "lp"])
def test_a_range_keeps_its_lower_side_beside_a_vast_upper_one(method):
    case = PROBLEM.replace(constraints=ranged)
    assert nv.solve(case, method=method).orders["rye"] == pytest.approx(47.3)
    assert nv.evaluate(case, {"rye": 47, "bun": 0}).status == "infeasible"
    vast = PROBLEM.replace(capacity={"units": nv.Limit(at_least=47.3, at_most=1e20, items=["rye"])})
    assert nv.solve(vast, method=method).orders["rye"] == pytest.approx(47.3)


@pytest.mark.parametrize("method", ["decomposition", "lp"])
def test_constraints_are_checked_as_written_and_not_as_compiled(method, monkeypatch):
    real = matrix.Matrix

    def lossy(**fields):
        fields["row_lower"][fields["row_groups"] == "range"] = 0
        return real(**fields)

    monkeypatch.setattr(matrix, "Matrix", lossy)
    case = PROBLEM.replace(constraints=ranged)
    with pytest.raises(nv.SolverError, match="`range`"):
        nv.solve(case, method=method)
    assert "`range`" in nv.evaluate(case, {"rye": 47, "bun": 0}).violations[0]


@pytest.mark.parametrize(("outcome", "sign"), [("profit", 1), ("regret", -1)])
@pytest.mark.parametrize("money", [1, 1e5])
@pytest.mark.parametrize("pack", [None, 7])
def test_suffixes_are_filled_in_the_users_units(outcome, sign, money, pack):
    model = nv.build_model(nv.Problem((ITEMS * money).assign(pack_size=[None, pack]), DEMAND, outcome=outcome))
    model.dual, model.rc, model.slack = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(3))
    model.cap = pyo.Constraint(expr=1000 * model.order["rye"] <= 25_000)
    nv.solve(model)
    # The 26th loaf sells on four days in five.
    assert model.dual[model.cap] == pytest.approx(sign * money * (0.8 * 5 - 2) / 1000)
    model.order["rye"].setub(10)
    nv.solve(model)
    assert (model.dual[model.cap], model.slack[model.cap]) == (0, pytest.approx(15_000))
    assert model.rc[model.order["rye"]] == pytest.approx(sign * money * 3)
    model.order["rye"].setlb(11)
    with pytest.raises(nv.InfeasibleError):
        nv.solve(model)
    assert not len(model.dual)


def test_build_model_says_what_stands_in():
    with pytest.warns(nv.NvoptWarning, match="50 stratified draws stand in"):
        nv.build_model(nv.Problem(nv.Item(price=5, cost=2), stats.norm(100, 10)), samples=50)
    with pytest.warns(nv.NvoptWarning, match="3 jumps stand in for PowerSpectrum"):
        nv.build_model(PROBLEM.replace(risk=nv.PowerSpectrum(k=0.5)), jumps=3)


def test_evaluate_takes_a_models_orders():
    model = nv.build_model(PROBLEM)
    with pytest.raises(nv.InputError, match="no values yet"):
        nv.evaluate(PROBLEM, model.order)
    best = nv.solve(model).objective
    assert (
        nv.evaluate(PROBLEM, model.order).objective == nv.evaluate(PROBLEM, dict(model.order.items())).objective == best
    )


def test_the_dual_of_a_stock_balance_is_the_worth_of_more_demand():
    model = nv.build_model(PROBLEM)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    nv.solve(model)
    # With 35 loaves, a further customer on the slowest day saves a leftover, and on the busiest costs a margin.
    assert [model.dual[model.leftover_floor["rye", day]] for day in (0, 2)] == pytest.approx([2 / 5, -3 / 5])


@pytest.mark.parametrize("outcome", ["profit", "regret"])
def test_the_lean_model_has_the_optimum_and_prices_of_the_readable_one(outcome):
    items = ITEMS.assign(on_hand=[25, 0], salvage=[0.5, 0], shortage_penalty=[0, 2], backorder_rate=[0.3, 0])
    problem = nv.Problem(items, DEMAND, nv.MeanCVaR(tail=0.4, weight=0.5), outcome=outcome, capacity={"cost": 83})
    lean, readable = nv.solve(problem, method="lp"), nv.solve(nv.build_model(problem))
    assert lean.bound == pytest.approx(readable.bound, rel=1e-9)
    assert lean.shadow_prices == pytest.approx(readable.shadow_prices) and lean.shadow_prices["cost"] > 0
