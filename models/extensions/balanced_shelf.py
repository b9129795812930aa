"""Each item is between 8% and 28% of all units. Linear rules on the orders keep the fast method."""

import pyomo.core as pyo


def balance(model):
    units = sum(model.order[name] for name in model.item_names)
    model.not_too_few = pyo.Constraint(model.item_names, rule=lambda _, name: model.order[name] >= 0.08 * units)
    model.not_too_many = pyo.Constraint(model.item_names, rule=lambda _, name: model.order[name] <= 0.28 * units)
