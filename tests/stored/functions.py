def tie(model):
    import pyomo.core as pyo

    model.tie = pyo.Constraint(expr=model.order["bun"] <= 2 * model.order["rye"])


def falling(share):
    return 1 - share


def square_root(share):
    return share**0.5


def line(price):
    return 100 - 10 * price
