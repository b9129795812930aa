"""The other commands."""

import dataclasses
import re
from pathlib import Path

import highspy
import pandas as pd
import pytest

import nvopt as nv
from nvopt.cli.commands import COMMANDS
from nvopt.cli.parser import flags_of
from nvopt.evaluation import cross_check, grid_witness
from tests.cli.test_solve import CHAIN, ONE
from tests.shared import ROOT


def test_frontier_runs_from_the_neutral_plan_to_the_safest(nvopt):
    points = nvopt(f"frontier {ONE} --risk cvar:tail=0.2 --points 3 --json --output f.csv").json["points"]
    assert [point["risk"] for point in points] == pytest.approx([-67.5, -24, 19.5], abs=1e-3)
    assert points[0]["orders"] == {"item": 60}
    assert 12 <= points[-1]["orders"]["item"] <= 13  # these tie in the tail
    assert pd.read_csv("f.csv")["point"].tolist() == [1, 2, 3]


def test_a_sweep_shows_each_value_and_marks_the_infeasible(nvopt):
    line = f"frontier {ONE} --item min_order=20 --capacity cost=1 --sweep cost=20:100:3"
    assert [point["orders"]["item"] for point in nvopt(f"{line} --json").json["points"]] == [None, 30, 50]
    assert "20 infeasible" in nvopt(line).words


def test_backtest_applies_the_history_settings_to_each_period_s_own_past(nvopt):
    sales = pd.read_csv(ROOT / "data/bakery_sales.csv", index_col=0)["rye"]
    line = "backtest --demand @/data/bakery_sales.csv --item name=rye,price=5,cost=2 --test-last 5"
    found = nvopt(f"{line} --weekdays same --last 1 --json").json
    assert found["orders"]["chosen"]["rye"] == sales[-12:-7].tolist()
    assert set(pd.to_datetime(nvopt(f"{line} --weekdays sat --json").json["periods"]).day_name()) == {"Saturday"}
    assert "as a week before" in nvopt(f"{line} --half-life 8w --risk cvar:tail=0.3").out


def test_backtest_takes_every_history_step_and_the_true_demand(nvopt):
    line = "backtest @/tests/stored/model_history.toml --test-last 2 --json"
    assert "as --actual" in nvopt(line).err
    ran = nvopt(f"{line} --actual @/tests/stored/forecasts.csv")
    assert ran.json["periods"] == ["2025-04-11", "2025-04-12"]
    assert "as --actual" not in ran.err


@pytest.mark.parametrize(
    "name", ["bakery.toml --lp-size 300", "papers/dalalah.toml", "papers/xue.toml", "pricing.toml"]
)
def test_check_covers_every_kind_of_model(nvopt, name):
    ran = nvopt(f"check @/models/{name}")
    assert ran.code == 0
    assert re.search(r"All [1-9] comparisons agree", ran.out)
    assert max(map(len, ran.out.splitlines())) <= 80


def test_check_covers_each_store(nvopt, write):
    write("sales.csv", CHAIN)
    found = nvopt("check --demand sales.csv --item price=5,cost=2 --by store --json").json
    assert found["agrees"]
    assert {row["check"][:2] for row in found["checks"]} == {"a:", "b:"}


def test_check_exits_with_1_on_a_planted_error(nvopt, monkeypatch):
    def wrong(problem, **options):
        plan = nv.solve(problem, **options)
        return dataclasses.replace(plan, objective=plan.objective + 1) if options.get("method") == "lp" else plan

    monkeypatch.setattr(cross_check, "solve", wrong)
    ran = nvopt(f"check {ONE}")
    assert ran.code == 1
    assert "DISAGREES" in ran.out


def test_check_catches_a_utility_order_that_is_not_the_best(nvopt, monkeypatch):
    def held_down(problem, utility):
        return nv.solve_utility(problem.replace(items=problem.items.assign(max_order=90)), utility)

    monkeypatch.setattr(grid_witness, "solve_utility", held_down)
    ran = nvopt("check @/models/papers/dalalah.toml")
    assert (ran.code, "1 of 2 comparisons disagree" in ran.out) == (1, True)


def test_stockout_gives_wood_s_example(nvopt):
    rows = nvopt("stockout @/models/papers/wood.toml --json").json["policies"]
    assert [row[key] for row in rows[:2] for key in ("order", "expected_profit")] == pytest.approx([50, 100, 40, 130])
    assert "By expected profit, backorders win." in nvopt("stockout @/models/papers/wood.toml").out


def test_a_fit_can_be_pasted_as_a_distribution(nvopt):
    shown = nvopt("fit @/models/bakery.toml --only rye --families poisson,exponential").out
    spec = re.search(r"poisson:\S+", shown)[0]
    mean = nvopt(f"solve --item price=5,cost=2 --distribution {spec} --json").json["by_item"]["item"]["mean_demand"]
    assert mean == pytest.approx(pd.read_csv(ROOT / "data/bakery_sales.csv")["rye"].mean(), rel=1e-4)
    assert len(nvopt("fit @/models/bakery.toml --families normal --json").json["fits"]) == 6


@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
def test_highs_reads_an_export_back_to_the_same_optimum(nvopt, name):
    assert nvopt(f"export {ONE} --risk cvar:tail=0.2 --output {name}").code == 0
    highs = highspy.Highs()
    highs.silent(), highs.readModel(name), highs.run()
    assert highs.getObjectiveValue() == pytest.approx(19.5)


def test_export_spares_an_input(nvopt, write):
    write("sales.lp", "demand\n4\n")
    assert "is an input" in nvopt("export --demand sales.lp --item price=5,cost=2 --output sales.lp").err


def test_the_starter_solves_without_a_warning_also_with_its_comments_switched_on(nvopt):
    assert "nvopt solve shop/model.toml" in nvopt("init shop").out
    ran = nvopt("solve shop/model.toml --json")
    assert all(order.is_integer() and order > 0 for order in ran.json["orders"].values())
    assert "Warning" not in ran.err
    model = Path("shop/model.toml")
    text, count = re.subn(r"(?m)^# (?!period)(\w+ = )", r"\1", model.read_text(encoding="utf-8"))
    model.write_text(text, encoding="utf-8")
    assert count == 5
    assert sum(order > 0 for order in nvopt("solve shop/model.toml --json").json["orders"].values()) == 4


def test_init_overwrites_nothing(nvopt, write):
    mine = write("shop/sales.csv", "mine")
    assert nvopt("init shop").code == nvopt("init shop/sales.csv").code == 2
    assert (list(mine.parent.iterdir()), mine.read_text()) == ([mine], "mine")


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_an_example_that_runs_and_the_manual_has_every_flag(nvopt, name):
    shown = nvopt(f"{name} --help")
    assert (shown.code, "Example" in shown.out) == (0, True)
    assert max(map(len, shown.out.splitlines())) <= 80
    manual = (ROOT / "docs/command-line.md").read_text(encoding="utf-8")
    assert [flag.name for flag in flags_of(COMMANDS[name]) if not re.search(f"`--{flag.name}[` ]", manual)] == []
    nvopt("init .")
    Path("usual.csv").write_text("item,order\nbagel,40\nmuffin,25\nsandwich,40\nsalad,15\nsoup,20\n")
    # The examples run on the latest days, in divisible units and without the report, to be quick.
    pd.read_csv("sales.csv").tail(60).to_csv("sales.csv", index=False)
    pd.read_csv("items.csv").drop(columns="pack_size").to_csv("items.csv", index=False)
    for example in COMMANDS[name].examples:
        quick = example.replace(" --report plan.html", "").replace("--test-last 28", "--test-last 2")
        for line in quick.replace("\\\n", "").split(" && "):
            ran = nvopt(line.removeprefix("nvopt "))
            assert ran.code == 0, ran.err


def test_version(nvopt):
    assert nvopt("--version").out == f"nvopt {nv.__version__}\n"


@pytest.mark.parametrize(
    ("flags", "tail"),
    [
        ("--risk cvar-mix:tails=[0.3,1],weights=[0.5,0.5]", 0.3),
        ("--risk step:breaks=[0.2],levels=[3,1]", 0.2),
        ("--risk cvar-mix:tails=[0.3,0.6],weights=[0.5,0.5]", 0.1),
        ("--risk cvar:tail=1", 0.1),
        ("--risk-limit cvar:tail=0.25,at_least=-999", 0.25),
    ],
)
def test_every_command_and_the_report_mean_the_same_bad_tail(nvopt, flags, tail):
    assert nvopt(f"solve {ONE} {flags} --details --json").json["tail"] == tail
    assert nvopt(f"backtest {ONE} {flags} --test-last 1 --json").json["tail"] == tail
    if tail == 0.3:
        problem = nv.Problem(nv.Item(price=5, cost=2), [1, 5, 9], nv.CVaRMix(tails=[0.3, 1], weights=[0.5, 0.5]))
        assert nv.compare_stockout_policies(problem, backorder_cost=3).attrs["tail"] == tail
        pytest.importorskip("matplotlib")
        assert nvopt(f"solve {ONE} {flags} --report plan.html").code == 0
        assert "worst 30%" in Path("plan.html").read_text(encoding="utf-8")
