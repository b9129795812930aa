"""On average, at most 3% of the units are left over."""

import pyomo.core as pyo


def cap_waste(model):
    waste = sum(
        model.probability[day] * model.leftover[name, day] for name in model.item_names for day in model.scenarios
    )
    model.waste = pyo.Constraint(expr=waste <= 0.03 * sum(model.order.values()))
