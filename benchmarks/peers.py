"""The textbook scenario LP as a competent user would write it, for CVXPY and for HiGHS.

One leftover variable for each item and scenario, one profit variable for each scenario, and one threshold with its
excess variables for each CVaR. Each function goes from the tables to the optimal risk-adjusted profit.
"""

import cvxpy as cp
import highspy
import numpy as np
import pandas as pd
from scipy import sparse

from benchmarks.workloads import Workload

Terms = list[tuple[float, float]]  # (tail, weight)


def _economics(items: pd.DataFrame, demand: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Profit is ``per_order @ order - per_leftover @ leftover - constant``."""
    price, cost, salvage, penalty = (
        items[name].to_numpy() for name in ("price", "cost", "salvage", "shortage_penalty")
    )
    return price - cost + penalty, price - salvage + penalty, demand.to_numpy() @ penalty


def clarabel(workload: Workload, terms: Terms) -> float:
    items, demand, capacity = workload
    per_order, per_leftover, constant = _economics(items, demand)
    scenarios = len(demand)
    order, leftover = cp.Variable(len(items), nonneg=True), cp.Variable(demand.shape, nonneg=True)
    profit = cp.Variable(scenarios)
    rows = [
        leftover >= order[None, :] - demand.to_numpy(),
        profit == per_order @ order - leftover @ per_leftover - constant,
        *(items[name].to_numpy() @ order <= limit for name, limit in capacity.items()),
    ]
    objective = 0
    for tail, weight in terms:
        if tail == 1:
            objective += weight * cp.sum(profit) / scenarios
        else:
            threshold = cp.Variable()
            objective += weight * (threshold - cp.sum(cp.pos(threshold - profit)) / (tail * scenarios))
    problem = cp.Problem(cp.Maximize(objective), rows)
    # Clarabel gets the same tolerance on the gap as nvopt.
    return float(problem.solve(solver=cp.CLARABEL, canon_backend="SCIPY", tol_gap_rel=1e-6))


def highs_model(workload: Workload, terms: Terms) -> highspy.Highs:
    items, demand, capacity = workload
    per_order, per_leftover, constant = _economics(items, demand)
    scenarios, count = demand.shape
    tails = [(tail, weight) for tail, weight in terms if tail < 1]
    jumps, ones, eye = len(tails), np.ones((scenarios, 1)), sparse.eye_array
    # Columns: orders, leftovers, profits, thresholds, excesses.
    blocks = [
        [sparse.kron(ones, eye(count)), -eye(scenarios * count), None, None, None],
        [ones * per_order, sparse.kron(eye(scenarios), -per_leftover[None, :]), -eye(scenarios), None, None],
        [None, None, -sparse.vstack([eye(scenarios)] * jumps), sparse.kron(eye(jumps), ones), -eye(jumps * scenarios)],
        [items[list(capacity)].to_numpy().T, None, None, None, None],
    ]
    matrix = sparse.block_array(
        [[b if b is None else sparse.coo_array(b) for b in row] for row in blocks], format="csr"
    )
    mean_weight = sum(weight for tail, weight in terms if tail == 1)
    cost = np.concatenate(
        [
            np.zeros(count * (1 + scenarios)),
            np.full(scenarios, -mean_weight / scenarios),
            [-weight for _, weight in tails],
            np.repeat([weight / (tail * scenarios) for tail, weight in tails], scenarios),
        ]
    )
    lower = np.zeros(len(cost))
    lower[count * (1 + scenarios) :][: scenarios + jumps] = -np.inf
    upper = np.concatenate([demand.to_numpy().ravel(), constant, np.zeros(jumps * scenarios), list(capacity.values())])
    row_lower = np.full(len(upper), -np.inf)
    row_lower[count * scenarios :][:scenarios] = constant
    highs = highspy.Highs()
    highs.silent()
    highs.addVars(len(cost), lower, np.full(len(cost), np.inf))
    highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
    highs.addRows(len(upper), row_lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    return highs


def highs(workload: Workload, terms: Terms, solver: str, seconds: float) -> float | None:
    """``None`` if the time runs out."""
    model = highs_model(workload, terms)
    model.setOptionValue("solver", solver)
    model.setOptionValue("time_limit", seconds)
    model.run()
    return -model.getObjectiveValue() if model.getModelStatus() == highspy.HighsModelStatus.kOptimal else None


def plain_evaluation(workload: Workload, orders: np.ndarray) -> np.ndarray:
    """The yardstick where no peer can run: all scenario profits in plain NumPy, then a sort."""
    items, demand, _ = workload
    values = demand.to_numpy()
    sold = np.minimum(values, orders)
    profit = sold @ items["price"].to_numpy() - items["cost"].to_numpy() @ orders
    profit += (orders - sold) @ items["salvage"].to_numpy() - (values - sold) @ items["shortage_penalty"].to_numpy()
    return np.sort(profit)
