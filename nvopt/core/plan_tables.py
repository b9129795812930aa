"""A plan's figures by scenario."""

import numpy as np
import pandas as pd

from nvopt.core.checks import Floats
from nvopt.core.problem import Problem, table_of
from nvopt.core.scenarios import index_of
from nvopt.profit.newsvendor import Newsvendor
from nvopt.profit.outcomes import Outcomes, ScenarioOutcomes
from nvopt.risk.weights import shared_weights

_DRAWS = 2000


def scenario_table(problem: Problem, outcomes: Outcomes, orders: Floats) -> pd.DataFrame:
    if isinstance(outcomes, ScenarioOutcomes):
        labels = index_of(problem.demand)
        index = (pd.RangeIndex(len(problem.demand), name="scenario") if labels is None else labels)[outcomes.rows]
    else:
        from nvopt.core.distribution import Distribution

        demand = Distribution(problem.demand)
        if demand.is_discrete and len(demand.values) <= _DRAWS:
            values, chances = demand.values, demand.probabilities
        else:
            values, chances = demand.quantile((np.arange(_DRAWS) + 0.5) / _DRAWS), None
        outcomes = ScenarioOutcomes(Newsvendor(table_of(problem), values[None, :], chances), orders)
        index = pd.Index(values, name="demand")
    columns = {
        "probability": outcomes.probabilities,
        "profit": outcomes.profit,
        "regret": outcomes.regret,
        "weight": shared_weights(problem.risk, outcomes.losses(problem.outcome), outcomes.probabilities),
    }
    return pd.DataFrame(columns, index=index, copy=True)
