"""Solving on some of the scenarios, against the full LP and enumeration on all of them."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings

import nvopt as nv
from benchmarks.workloads import synthetic
from nvopt.solvers.decomposition import method, screening
from nvopt.solvers.decomposition.risk_envelope import RiskEnvelope
from tests.solvers import witness

THIN = [nv.WorstCase(), nv.CVaR(tail=0.02), nv.CVaR(tail=0.1), nv.CVaRMix(tails=[0.01, 0.08], weights=[0.3, 0.7])]


@given(witness.seeds)
def test_weights_on_some_scenarios_are_allowed_on_all(seed):
    rng = np.random.default_rng(seed)
    risk, chances, kept = THIN[seed % 4], rng.dirichlet(np.full(6, 0.5)), np.arange(6)
    kept = np.sort(np.argsort(-chances)[[0, *rng.choice(kept[1:], 2, replace=False)]])
    weights = np.zeros(6)
    weights[kept] = RiskEnvelope(risk, chances).on(kept).allowed(rng.normal(size=3))
    assert weights.sum() == pytest.approx(1)
    for chosen in map(np.array, itertools.product([0, 1], repeat=6)):
        assert weights @ chosen <= witness.cumulative(risk, min(chances @ chosen, 1)) + 1e-9


@pytest.mark.parametrize("passes", [0, 4])
def test_screening_loses_no_optimum(monkeypatch, passes):
    """Without passes the first choice of scenarios is poor, and the solve has to be repeated."""
    sizes, finish = [], method._solve
    monkeypatch.setattr(method, "SMALL_CELLS", 0)
    monkeypatch.setattr(screening, "_PASSES", passes)
    monkeypatch.setattr(
        method, "_solve", lambda first, **more: sizes.append(first.search.kinks.scenario_count) or finish(first, **more)
    )
    grid = np.array(list(itertools.product(range(9), repeat=3)), float)

    @given(witness.seeds)
    @settings(max_examples=settings().max_examples // 2)
    def check(seed):
        problem = witness.random_problem(seed, items=3, scenarios=80, top=8).replace(risk=THIN[seed % 4])
        problem = witness.with_rules(problem, seed, ["on_hand", "lower limit"], whole=False)
        try:
            full = nv.solve(problem, method="lp")
        except nv.InfeasibleError:
            with pytest.raises(nv.InfeasibleError):
                nv.solve(problem, method="decomposition")
            return
        plan = nv.solve(problem, method="decomposition")
        assert (plan.status, plan.objective) == ("optimal", pytest.approx(full.objective, rel=1e-6, abs=1e-7))
        values = witness.objective(problem, grid[witness.allowed(problem, grid, slack=0)])
        assert (witness.sign(problem) * (values - plan.bound) >= -1e-7).all()

    check()
    assert np.median(sizes) < 40


def test_a_screened_plan_restarts_other_solves_and_prices_its_limits():
    items, demand, capacity = synthetic(30, 1000)
    problem = nv.Problem(items, demand, nv.CVaR(tail=0.05), capacity={"cost": 0.8 * capacity["cost"]})
    plan = nv.solve(problem, gap=1e-9)
    more = nv.solve(problem.replace(capacity={"cost": 0.8 * capacity["cost"] + 1}), gap=1e-9, start=plan)
    assert more.objective - plan.objective == pytest.approx(plan.shadow_prices["cost"], rel=1e-2)
    neutral = problem.replace(risk=nv.Mean())
    assert nv.solve(neutral, start=plan).objective == pytest.approx(nv.solve(neutral).objective, rel=1e-6)
