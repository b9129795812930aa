"""A demand curve and its noise, fitted to past prices and sales."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nvopt.core.checks import Floats, check_kind, choice, distinct
from nvopt.core.errors import InputError, SolverError, warned
from nvopt.core.messages import setting
from nvopt.core.plan import plain
from nvopt.core.text import figure, percent, printable, quoted, suggestion
from nvopt.single_item.pricing import curves

# Each curve, or else its logarithm, is a straight line in this function of price.
_FEATURES: dict[str, Callable[[Floats], Floats]] = {
    "linear": np.positive,
    "isoelastic": np.log,
    "power": np.log1p,
    "exponential": np.positive,
}
_FEW_ROWS = 20


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CurveFit:
    """The result of ``fit_demand_curve``. Pass it, or its ``demand``, to ``solve_pricing``.

    Attributes
    ----------
    demand
        The fitted curve, with the residuals as its noise.
    r_squared
        The share of the variance in sales that the curve explains.
    rmse
        The root mean squared error of the fit.
    elasticity
        The price elasticity at the mean price: the percentage of demand that a 1% higher price loses.
    slope_error
        The standard error of the curve's slope, elasticity, exponent or rate, as a share of it.
    table
        ``price``, ``sales``, ``fitted`` and ``noise`` for each row.
    warnings
        Doubts about the fit, as sentences.
    """

    demand: curves.PricedDemand
    r_squared: float
    rmse: float
    elasticity: float
    slope_error: float
    table: pd.DataFrame
    warnings: tuple[str, ...]

    @property
    def curve(self) -> Any:
        """The fitted demand curve, which is a function of price."""
        return self.demand.curve

    def to_dict(self) -> dict[str, Any]:
        """The fit as plain values that JSON can hold."""
        return {
            "curve": self.curve.to_dict(),
            "form": self.demand.form,
            "rows": len(self.table),
            "prices_seen": list(self.demand.prices_seen or ()),
            **{name: plain(getattr(self, name)) for name in ("r_squared", "rmse", "elasticity", "slope_error")},
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        prices = self.table["price"]
        return (
            f"Demand = {self.curve.describe()}, with {self.demand.form} noise\n"
            f"Fitted to {len(prices):,} rows at prices from {figure(prices.min())} to {figure(prices.max())}\n"
            f"R² {self.r_squared:.3f}, RMSE {figure(self.rmse, 4)}, elasticity at the mean price "
            f"{figure(self.elasticity, 3)}, standard error of the slope {self.slope_error:.1%}"
        )


def fit_demand_curve(
    table: pd.DataFrame | Mapping[str, Any],
    *,
    price: str = "price",
    sales: str = "sales",
    curve: str = "linear",
    form: str | None = None,
) -> CurveFit:
    """Fit a demand curve to past prices and sales, and keep the residuals as its noise.

    The fit is by least squares or, for a nonlinear curve with multiplicative noise, by gamma quasi-likelihood. Unlike a
    regression on logarithms, that keeps periods without sales and does not understate mean demand.

    Parameters
    ----------
    table
        A row for each period. Sales are taken as demand, so leave out periods that sold out.
    price
        The column of prices.
    sales
        The column of units sold.
    curve
        ``"linear"``, ``"isoelastic"``, ``"power"`` or ``"exponential"``.
    form
        ``"additive"`` or ``"multiplicative"``. The default is additive for a line and multiplicative otherwise.

    Returns
    -------
    CurveFit
        The fitted demand and the statistics of the fit.

    Raises
    ------
    InputError
        If a column is missing or invalid, the price never varied, or sales do not fall as the price rises.

    Examples
    --------
    >>> fit = fit_demand_curve({"price": [4, 5, 6] * 8, "sales": [62, 47, 41, 58, 53, 39] * 4})
    >>> fit.curve.describe()
    '100 - 10 × price'
    """
    form = form or ("additive" if curve == "linear" else "multiplicative")
    choice("`curve`", curve, _FEATURES)
    choice("`form`", form, curves.FORMS)
    frame = _frame(table)
    prices, sold = _column(frame, price, "price"), _column(frame, sales, "sales")
    _check_fittable(prices, sold, curve)

    feature = _FEATURES[curve](prices)
    design = np.column_stack([np.ones(len(prices)), (feature - feature.mean()) / feature.std()])
    relative = form == "multiplicative"
    if curve == "linear":
        line = np.linalg.lstsq(design, sold)[0]
        slope_error = _standard_error(design, sold - design @ line)
    else:
        line, slope_error = _fit_logarithm(design, sold, relative)
    if line[1] >= -1e-9 * (sold.mean() if curve == "linear" else 1):
        raise InputError(
            "Sales do not fall as the price rises, so the data holds no best price. Prices were perhaps raised when "
            "demand was high: take out seasons and trends, or fit to periods that are alike."
        )
    fall = float(-line[1] / feature.std())
    fitted_curve = _curve(curve, float(line[0] + fall * feature.mean()), fall)
    fitted = fitted_curve(prices)
    if relative and fitted.min() <= 0:
        raise InputError(
            f"The fitted line gives no demand at a price of {figure(prices[fitted.argmin()])}, so sales there are no "
            f"multiple of it. Use {setting('form', 'additive')}, or another curve."
        )
    noise = sold / fitted if relative else sold - fitted
    slope_error /= abs(float(line[1]))
    middle = prices.mean() * np.array([1 - 1e-6, 1 + 1e-6])
    return CurveFit(
        demand=curves.FORMS[form](fitted_curve, noise, prices_seen=(prices.min(), prices.max())),
        r_squared=float(1 - np.mean((sold - fitted) ** 2) / sold.var()),
        rmse=float(np.sqrt(np.mean((sold - fitted) ** 2))),
        elasticity=float(-np.diff(np.log(fitted_curve(middle)))[0] / np.diff(np.log(middle))[0]),
        slope_error=slope_error,
        table=pd.DataFrame({"price": prices, "sales": sold, "fitted": fitted, "noise": noise}, index=frame.index),
        warnings=warned(_doubts(prices, slope_error)),
    )


def _frame(table: Any) -> pd.DataFrame:
    check_kind(table, pd.DataFrame | Mapping, "`table` must be a DataFrame of prices and sales")
    try:
        frame = table if isinstance(table, pd.DataFrame) else pd.DataFrame(dict(table))
    except ValueError as error:
        raise InputError(f"Prices and sales must be sequences of one length ({error}).") from None
    distinct("Columns of the table", frame.columns)
    return frame


def _column(frame: pd.DataFrame, name: str, role: str) -> Floats:
    if name not in frame.columns:
        alike = [header for header in frame.columns if str(header).strip().casefold() == str(name).casefold()]
        name = alike[0] if len(alike) == 1 else name
    if name not in frame.columns:
        raise InputError(
            f"The table has no column {quoted(name)}; name the right one as `{role}`. {suggestion(name, frame.columns)}"
        )
    if frame[name].dtype.kind in "mMc":
        raise InputError(f"The column {quoted(name)} does not hold plain numbers; name the right one as `{role}`.")
    values = pd.to_numeric(frame[name], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    for row in np.flatnonzero(~(np.isfinite(values) & (values >= 0))):
        raise InputError(
            f"The column {quoted(name)} holds {printable(frame[name].iloc[row])} in row {printable(frame.index[row])}; "
            "it must be a finite number, at least 0. Correct it, or drop the row."
        )
    return values


def _check_fittable(prices: Floats, sold: Floats, curve: str) -> None:
    if len(prices) < 3:
        raise InputError(f"A curve and its noise need at least 3 rows of prices and sales; there are {len(prices)}.")
    if np.ptp(prices) <= 1e-9 * prices.max():
        raise InputError(
            f"The price never varied: it is {figure(prices[0])} in every row, so the data cannot show how demand "
            "responds to it. Add periods at other prices, or give a curve of your own."
        )
    if curve == "isoelastic" and prices.min() == 0:
        raise InputError(
            f"An iso-elastic curve is infinite at a price of 0. Drop those rows, or use {setting('curve', 'power')}."
        )
    if curve != "linear" and len(np.unique(prices[sold > 0])) < 2:
        raise InputError(
            f"A curve of the kind {quoted(curve)} needs sales at two prices or more; try {setting('curve', 'linear')}."
        )


def _fit_logarithm(design: Floats, sold: Floats, relative: bool) -> tuple[Floats, float]:
    """The straight line whose exponential fits the sales, and its slope's standard error."""
    from scipy.optimize import minimize

    selling = design[sold > 0, 1]
    if relative and not selling.min() < -1e-9 < 1e-9 < selling.max():
        raise InputError(
            "All sales lie on one side of the average price, so no curve with multiplicative noise fits them. "
            f"Use {setting('form', 'additive')}, or drop the prices at which nothing sells."
        )
    shares = sold / sold.mean()

    def misfit(line: Floats) -> tuple[float, Floats]:
        logarithm = np.clip(design @ line, -200, 200)
        fitted = np.exp(logarithm)
        losses = shares / fitted + logarithm if relative else (shares - fitted) ** 2 / 2
        pulls = 1 - shares / fitted if relative else (fitted - shares) * fitted
        return float(losses.mean()), pulls @ design / len(sold)

    found = minimize(misfit, np.zeros(2), jac=True, method="BFGS", options={"gtol": 1e-11})
    if np.abs(found.jac).max() > 1e-5:
        raise SolverError("The fit did not settle. Look for wrong values among the sales, or try another curve.")
    fitted = np.exp(design @ found.x)
    error = (
        _standard_error(design, shares / fitted - 1)
        if relative
        else _standard_error(design * fitted[:, None], shares - fitted)
    )
    return found.x + np.array([np.log(sold.mean()), 0]), error


def _standard_error(design: Floats, residuals: Floats) -> float:
    """Of the slope, by the sandwich formula, which allows the spread to differ between prices."""
    influence = np.linalg.pinv(design)[1] * residuals
    return float(np.sqrt(influence @ influence * len(residuals) / (len(residuals) - 2)))


def _curve(kind: str, level: float, fall: float) -> Any:
    if kind == "linear":
        return curves.LinearCurve(intercept=level, slope=fall)
    if level > 700:
        raise InputError(
            f"Sales fall too steeply for a curve of the kind {quoted(kind)}; try {setting('curve', 'linear')}."
        )
    scale = float(np.exp(level))
    if kind == "isoelastic":
        return curves.IsoelasticCurve(scale=scale, elasticity=fall)
    if kind == "power":
        return curves.PowerCurve(scale=scale, exponent=fall)
    return curves.ExponentialCurve(scale=scale, rate=fall)


def _doubts(prices: Floats, slope_error: float) -> list[str]:
    doubts = []
    if slope_error > 0.5:
        doubts.append(
            f"The fall of sales with price could be chance: its standard error is {percent(round(slope_error, 2))} of "
            "it. A best price from this curve is a guess. Use more periods, or prices further apart."
        )
    if len(np.unique(prices)) == 2:
        doubts.append("Only two prices were seen, so every kind of curve fits equally well and its shape is assumed.")
    if len(prices) < _FEW_ROWS:
        doubts.append(f"The noise rests on only {len(prices)} rows, so it understates the risk. Use more periods.")
    return doubts
