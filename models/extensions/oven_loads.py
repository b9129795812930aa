"""Bread and pastry bake at different heats, in whole loads of 60 oven minutes. There is time for four loads."""

import pyomo.core as pyo

BAKES = {"bread": ["sourdough", "rye", "baguette"], "pastry": ["croissant", "cinnamon bun", "fruit tart"]}


def whole_loads(model):
    minutes = model.item_table["oven_minutes"]
    model.loads = pyo.Var(list(BAKES), within=pyo.NonNegativeIntegers)

    def fits(_, bake):
        return sum(minutes[name] * model.order[name] for name in BAKES[bake]) <= 60 * model.loads[bake]

    model.fits = pyo.Constraint(list(BAKES), rule=fits)
    model.shift = pyo.Constraint(expr=sum(model.loads.values()) <= 4)
