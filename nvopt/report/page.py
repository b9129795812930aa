"""The report: one HTML page that needs no other file, no script and no network."""

import base64
import io
import re
from collections.abc import Callable, Iterable
from importlib import resources
from typing import Any
from warnings import catch_warnings, filterwarnings

import nvopt
from nvopt.core.errors import require_extra
from nvopt.core.files import PathLike
from nvopt.core.plan import Plan, orders_of
from nvopt.core.text import printable
from nvopt.evaluation.breakdown import has_recipes
from nvopt.io.results import as_paths, check_output, write_bytes
from nvopt.report import breakdown, style, wording
from nvopt.report.audience import Audience
from nvopt.report.figures import comparison, period_word
from nvopt.report.forecast_plot import plot_forecast
from nvopt.report.plan_plots import NAMED_ITEMS, draw_profit, orders_height, plot_objective, plot_orders
from nvopt.scenarios.learning.explanation import explanation_of
from nvopt.solvers.plans import added_by_hand

REPORT_SUFFIXES = (".html", ".htm")
# Narrow enough for a picture's text to be read on a phone.
_INCHES = 4.9
# Text stays text, which the browser draws in any script. The salt makes the same plan give the same bytes.
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "nvopt", "font.size": 10.5}


def check_report(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse a bad path or a missing extra, which is better known before a long solve."""
    check_output(path, inputs, suffixes=REPORT_SUFFIXES)
    require_extra("The report", "report", "matplotlib", "jinja2")


def write_report(
    plan: Plan,
    path: PathLike,
    *,
    neutral: Plan | None = None,
    title: str | None = None,
    notes: Iterable[str] = (),
    warnings: Iterable[str] = (),
    inputs: Iterable[PathLike] = (),
) -> None:
    """Write a page for a buyer: what to order, what to expect, a bad day, the limits, assumptions and warnings.

    Parameters
    ----------
    plan
        A result of ``solve`` or ``evaluate``.
    path
        An ``.html`` file. It is written whole or not at all.
    neutral
        The result of ``risk_neutral_plan(plan)``. By default it is solved here.
    title
        The page's heading.
    notes
        Sentences to add to what was assumed. Those that name an option or a column go to the notes for the analyst.
    warnings
        Sentences to add to the plan's own warnings.
    inputs
        Files that must not be written over.

    Raises
    ------
    InputError
        If the path is not an HTML file, is among ``inputs``, or cannot be written.
    """
    inputs = as_paths(inputs)
    check_report(path, inputs)
    neutral, remarks = comparison(style.expect(plan, Plan, "solve or evaluate"), neutral)
    warnings = _sentences(plan.warnings, warnings)
    audience = Audience(plan)
    plain_warnings, technical_warnings = audience.warnings(warnings)
    said = _sentences(getattr(plan.problem.demand, "notes", ()), notes, plan.notes, remarks)
    said = [note for note in said if note not in warnings]
    can_be_varied = plan.problem.constraints is not added_by_hand
    page = _template().render(
        title=title or "Order plan",
        version=nvopt.__version__,
        plan=plan,
        period=period_word(plan.problem),
        is_long=len(orders_of(plan)) > NAMED_ITEMS,
        standing=wording.standing(plan),
        aim=wording.aim(plan),
        headlines=wording.headlines(plan),
        violations=list(map(audience.broken_rule, plan.violations)),
        warnings=plain_warnings,
        technical_warnings=technical_warnings,
        technical_notes=[note for note in said if not audience.suits_buyer(note)],
        orders=wording.order_columns(plan, neutral),
        suppliers=wording.supplier_columns(plan),
        has_fractions=wording.has_fractions(plan),
        explanation=(explanation := explanation_of(plan.problem.demand)),
        expectations=wording.expectations(plan),
        has_recipes=has_recipes(plan.problem),
        breakdown=list(breakdown.sections(plan)),
        driving=list(breakdown.driving_periods(plan)),
        bad_periods=wording.bad_periods(plan, neutral),
        comparison=None if neutral is None else wording.comparison_columns(plan, neutral),
        limits=wording.limit_columns(plan),
        limit_remarks=list(wording.limit_remarks(plan)),
        assumptions=[*wording.assumptions(plan), *breakdown.assumptions(plan), *filter(audience.suits_buyer, said)],
        pictures={
            "forecast": _picture(lambda ax: plot_forecast(plan.problem.demand, ax)) if explanation else None,
            "orders": _picture(lambda ax: plot_orders(plan, ax), orders_height(plan)),
            "objective": _picture(lambda ax: plot_objective(plan, ax)) if can_be_varied else None,
            "profit": _picture(lambda ax: draw_profit(plan, neutral, ax)),
        },
    )
    write_bytes(path, page.encode(), inputs)


def _sentences(*groups: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(str(each) for group in groups for each in ([group] if isinstance(group, str) else group)))


def _template() -> Any:
    import jinja2
    from markupsafe import Markup, escape

    def prose(text: str) -> Markup:
        """Messages put names between backticks."""
        return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(printable(" ".join(text.split("\n")))))))

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(prose=prose, printable=printable)
    return environment.from_string(resources.files("nvopt.report").joinpath("page.html").read_text(encoding="utf-8"))


def _picture(draw: Callable[[Any], object], height: float = 3.6) -> str:
    """A plot as a data address. It uses neither pyplot nor the user's style."""
    import matplotlib.style
    from matplotlib.figure import Figure

    stream = io.StringIO()
    with matplotlib.style.context(["default", _SVG]), catch_warnings():
        filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")  # the browser has the fonts
        picture = Figure(figsize=(_INCHES, height), layout="constrained")
        draw(picture.add_subplot())
        picture.savefig(stream, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    drawing = "<svg" + stream.getvalue().partition("<svg")[2].replace("\ufffe", "").replace("\uffff", "")
    return "data:image/svg+xml;base64," + base64.b64encode(drawing.encode()).decode()
