"""``nvopt solve`` and ``nvopt evaluate``."""

import json
import re
import shlex
import sys

import pandas as pd
import pytest

import nvopt as nv
from nvopt.cli import plans
from tests.shared import ROOT, shared

BAKERY = "solve @/models/bakery.toml"
ONE = "--item price=5,cost=2 --values " + ",".join(map(str, range(1, 101)))
CHAIN = "date,store,item,qty\n" + "".join(
    f"2025-03-{day:02},{store},rye,{day * size}\n" for day in range(1, 11) for store, size in (("a", 1), ("b", 3))
)


def test_the_restaurant_gives_the_reference_figure(nvopt):
    folder = shared("data/yaz")
    flags = "solve --risk cvar:tail=0.1 --capacity cost=420 --capacity prep_minutes=260"
    ran = nvopt(flags, "--demand", folder / "demand.csv", "--items", folder / "items.csv")
    assert "worst 10% of outcomes: 192.897" in ran.words
    assert "765 days from 2013-10-04" in ran.err
    assert ran.err.count("--drop-zero-days") == 1


def test_real_data_with_stock_flags(nvopt):
    folder = shared("data/vn2")
    ran = nvopt(
        "solve --item price=3,cost=1 --json --demand", folder / "sales.csv", "--on-sale", folder / "in_stock.csv"
    )
    assert len(ran.json["orders"]) == 599
    assert "10,517 unknown" in ran.err


def test_json_is_the_plan_and_flags_give_what_the_file_gives(nvopt):
    expected = nv.solve(nv.load(ROOT / "models/bakery.toml")).to_dict()
    flags = "--demand @/data/bakery_sales.csv --items @/data/bakery_items.csv --risk mean-cvar:tail=0.1,weight=0.5"
    assert nvopt(f"{BAKERY} --json").json == expected
    assert nvopt(f"solve {flags} --capacity cost=450 --capacity oven_minutes=260 --json").json == expected


def test_flags_override_the_file(nvopt):
    plan = nvopt(f"{BAKERY} --set risk.weight=1 --capacity cost=300 --item name=rye,max_order=3 --json").json
    assert plan["risk"] == {"kind": "MeanCVaR", "tail": 0.1, "weight": 1}
    assert [row["at_most"] for row in plan["by_capacity"].values()] == [300, 260]
    assert plan["orders"]["rye"] == pytest.approx(3)
    plan = nvopt(f"{BAKERY} --risk cvar:confidence=0.8 --without capacity.cost --json").json
    assert (plan["risk"], list(plan["by_capacity"])) == ({"kind": "CVaR", "tail": 0.2}, ["oven_minutes"])
    assert nvopt("solve @/models/papers/wood.toml --values 7,7 --json").json["orders"] == {"item": 7}


def test_the_default_output_says_what_caution_costs_and_buys(nvopt):
    # By hand: order 12 earns 32.7 on average and 19.5 in the tail; order 60 earns 91.5 and -67.5.
    words = nvopt(f"solve {ONE} --risk cvar:tail=0.2 --profit-target 0 --details").words
    assert "item 12 50.5 12.0% 22.5% 0.660 60" in words
    assert (
        "Caution costs 58.80 of expected profit (64.3%), and raises the mean profit in the worst 20% by 87.00" in words
    )
    assert "below 0 is 4.0%" in words
    assert "begin at a profit of 36.00" in words
    assert "cost 100 100 0.2" in nvopt(f"solve {ONE} --capacity cost=100").words


def test_asked_figures_are_in_the_json(nvopt):
    plan = nvopt(f"solve {ONE} --risk cvar:tail=0.2 --profit-target 0 --details --json").json
    assert (plan["miss_probability"], plan["value_at_risk"]) == pytest.approx((0.04, 36))
    assert plan["decision_bias"] == {"item": -48}


def test_a_time_limit_is_shared_with_the_comparison(nvopt, monkeypatch):
    limits = []

    def failing(plan, time_limit):
        limits.append(time_limit)
        raise nv.SolverError("Raise `time_limit`.")

    monkeypatch.setattr(plans, "risk_neutral_plan", failing)
    ran = nvopt(f"{BAKERY} --time-limit 2")
    assert (ran.code, len(limits)) == (0, 1)
    assert limits[0] < 2
    assert "no risk-neutral plan to compare with" in ran.words


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve", "nvopt init"),
        ("solve gone.toml", "Cannot read the model file"),
        (f"{BAKERY} --risk cvar:0.95", "`confidence` is 1 - tail.*cvar:tail=0.05"),
        (f"{BAKERY} --risk mean --risk worst-case", "--risk is given 2 times"),
        (f"{BAKERY} --capacity cost=1 --capacity cost=2", "given twice"),
        (f"{BAKERY} --capacity cost", "cost=420"),
        (f"{BAKERY} --gap soon", "--gap `soon`.*must be a number"),
        (f"{BAKERY} --method analytic", "Use --method auto"),
        (f"{BAKERY} --samples 10", "--samples does not apply"),
        (f"{BAKERY} --workers 2", "--workers does not apply"),
        (f"{BAKERY} --without rsk", "Did you mean `risk`"),
        (f"{BAKERY} --item name=ry,price=1", "Did you mean `rye`"),
        (f"{BAKERY} --output @/data/bakery_items.csv", "is an input"),
        (f"{BAKERY} --output nowhere/orders.csv", "does not exist"),
        (f"{BAKERY} --report plan.pdf", ".html"),
        (f"{BAKERY} --pricing cost=2", "`items` does not apply to pricing"),
        (f"{BAKERY} --demnd x", "--demand"),
        ("solve @/models/papers/xue.toml --utility loss_aversion=1", "--utility does not apply"),
        ("solve @/models/papers/xue.toml --report plan.html", "--report does not apply to a hedge"),
        ("solve @/models/papers/dalalah.toml --risk mean", "--risk does not apply to a utility"),
        ("solve @/models/pricing.toml --capacity cost=3", "--capacity does not apply to pricing"),
        ("solve @/models/pricing_from_sales.toml --noise norm:0,1", "finds the curve's numbers and the noise"),
        ("solve @/models/chain.toml --bootstrap 5", "--bootstrap does not apply"),
        ("evaluate @/models/bakery.toml", "--orders FILE"),
        ("evaluate @/models/bakery.toml --order rye=3", "no order for `sourdough`"),
        ("frontier @/models/chain.toml", "--without by"),
        ("frontier @/models/bakery.toml --sweep tail=0.1 --points 3", "--points does not apply"),
        ("export @/models/bakery.toml --output m.lp --gap 1", "it solves nothing"),
        ("check @/models/bakery.toml --method lp", "chooses its own methods"),
        ("backtest @/models/papers/wood.toml", "needs a history"),
        ("fit @/models/papers/wood.toml", "needs a history"),
        ("fit @/models/bakery.toml --risk mean", "--risk does not apply"),
    ],
)
def test_bad_input_exits_with_2_and_prints_no_result(nvopt, tmp_path, line, message):
    ran = nvopt(line)
    assert (ran.code, ran.out, list(tmp_path.iterdir())) == (2, "", [])
    assert re.search(message, ran.err), ran.err


def test_infeasible_exits_with_3_and_says_why(nvopt):
    ran = nvopt(f"solve {ONE} --item min_order=50 --capacity cost=60 --json")
    assert (ran.code, ran.out) == (3, "")
    assert "need 100 of `cost`; the limit is 60" in ran.err


def test_an_option_that_had_no_effect_is_told(nvopt):
    assert "`jumps` had no effect" in nvopt(f"solve {ONE} --risk power:k=0.5 --jumps 3").err


@pytest.mark.parametrize(
    ("sales", "items", "flag", "order"),
    [
        ("rye\n1,234\n1,234\n", "item,price,cost\nrye,5,2\n", "--decimal ,", 1.234),
        ("rye,bun\n8,\n6,40\n", "item,price,cost\nrye,5,2\nbun,5,2\n", "--missing drop", 6),
        ("rye\n8\n", "item;price;cost\nrye;5,000;2,000\n", "--set items.decimal=,", 8),
    ],
)
def test_the_flag_that_a_message_offers_settles_it(nvopt, write, sales, items, flag, order):
    write("sales.csv", sales), write("items.csv", items)
    line = "solve --demand sales.csv --items items.csv --json"
    assert flag in nvopt(line).err
    assert nvopt(f"{line} {flag}").json["orders"]["rye"] == order


def test_odd_names_stay_text_and_columns_stay_aligned(nvopt, write):
    names = ["[red]x[/red]", "=SUM(A1)", "a\x1b[2Jb", "抹茶", "very long " * 9 + "name"]
    write("sales.csv", ",".join(names) + "\n" + "5,5,5,5,5\n")
    write("items.csv", "item,price,cost\n" + "".join(f"{name},5,2\n" for name in names))
    ran = nvopt("solve --demand sales.csv --items items.csv --output orders.csv")
    assert "\x1b" not in ran.out + ran.err
    assert all(name.replace("\x1b", r"\x1b") in ran.out for name in names)
    assert len({len(line) + 2 * ("抹" in line) for line in ran.out.splitlines() if "100.0%" in line}) == 1
    assert "give nothing away" in nvopt("evaluate --demand sales.csv --items items.csv --orders orders.csv").out


def test_a_terminal_gets_the_largest_of_many_items_and_a_pipe_all(nvopt, write, monkeypatch):
    write(
        "sales.csv", ",".join(f"sku{n}" for n in range(1000)) + "\n" + ",".join(str(n * 7 % 1000) for n in range(1000))
    )
    line = "solve --demand sales.csv --item price=5,cost=2"
    assert nvopt(line).out.count("sku") == 1000
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    shown = nvopt(line).out
    assert (shown.count("sku"), "sku857 " in shown, "30 largest of 1,000" in shown) == (30, True, True)


def test_what_a_script_prints_stays_out_of_the_json(nvopt, write):
    write("rules.py", "print('loading')\ndef cap(model):\n    print('adding')\n    model.order['item'].setub(7)\n")
    ran = nvopt(f"solve {ONE} --constraints rules.py:cap --json")
    assert ran.json["orders"]["item"] == pytest.approx(7)
    assert "adding" in ran.err


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "json"])
def test_saved_orders_are_read_back(nvopt, suffix):
    assert nvopt(f"solve {ONE} --capacity cost=80 --output plan.{suffix}").code == 0
    found = nvopt(f"evaluate {ONE} --orders plan.{suffix} --json").json
    assert (found["orders"], found["optimum"]["orders"]) == ({"item": 40}, {"item": 60})
    assert found["given_away"] == pytest.approx(91.5 - 81)
    assert nvopt(f"evaluate {ONE} --orders plan.{suffix} --output plan.{suffix}").code == 2


def test_orders_that_break_a_rule_are_valued_and_exit_with_3(nvopt):
    ran = nvopt(f"evaluate {ONE} --capacity cost=80 --order 60")
    assert ran.code == 3
    assert "The orders use 120 of `cost`" in ran.words


def test_an_order_sheet_s_message_names_its_own_flag(nvopt, write):
    write("mine.csv", "item,order\nrye,\nbun,4\n"), write("sales.csv", "rye,bun\n4,4\n")
    line = "evaluate --demand sales.csv --item price=5,cost=2 --json"
    offered = re.search("--orders '.*?'", nvopt(f"{line} --orders mine.csv").err)[0]
    assert nvopt(line, *shlex.split(offered)).json["orders"] == {"rye": 0, "bun": 4}


def test_the_report_is_written_and_a_missing_extra_is_told_before_reading(nvopt, tmp_path, monkeypatch):
    pytest.importorskip("matplotlib")
    assert nvopt(f"solve {ONE} --set title=Corner --report plan.html").code == 0
    assert "Corner" in (tmp_path / "plan.html").read_text(encoding="utf-8")
    monkeypatch.setitem(sys.modules, "jinja2", None)
    assert "pip install" in nvopt("solve --demand gone.csv --item price=2,cost=1 --report plan.html").err


def test_a_hedge_that_is_too_dear_advises_the_plain_order(nvopt):
    ran = nvopt("solve @/models/papers/xue.toml --hedge risk_premium=100 --output order.csv")
    assert "Do not buy the option, and order 104.34" in ran.words
    assert pd.read_csv("order.csv").loc[0, "order"] == pytest.approx(104.34, abs=0.005)


@pytest.mark.parametrize(
    ("more", "flags", "code", "failed"),
    [
        ("", "", 0, []),
        ("2025-03-01,c,rye,lots\n", "", 2, ["c"]),
        ("", "--item min_service_level=1 --capacity cost=40", 3, ["b"]),
        ("2025-03-01,c,rye,lots\n", "--item min_service_level=1 --capacity cost=40", 1, ["b", "c"]),
    ],
)
def test_one_store_s_failure_costs_no_other_its_plan(nvopt, write, more, flags, code, failed):
    write("sales.csv", CHAIN + more)
    ran = nvopt(f"solve --demand sales.csv --item name=rye,price=5,cost=2 --by store --json --output all.csv {flags}")
    assert (ran.code, list(json.loads(ran.out)["failures"])) == (code, failed)
    assert all(f"No plan for store `{store}`" in ran.err for store in failed)
    assert pd.read_csv("all.csv").iloc[0, :3].tolist() == ["a", "rye", 10 if flags else 6]


def test_workers_give_the_serial_plans_with_a_script(nvopt, write):
    write("sales.csv", CHAIN), write("rules.py", "def cap(model):\n    model.order.setub(10)\n")
    line = "solve --demand sales.csv --item price=5,cost=2 --by store --constraints rules.py:cap --json"
    serial = nvopt(line).json
    assert serial["plans"]["b"]["orders"]["b/rye"] == pytest.approx(10)
    assert nvopt(f"{line} --workers 2").json == serial
