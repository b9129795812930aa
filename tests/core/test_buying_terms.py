"""Discounts and suppliers as people write them, and what is refused."""

import pandas as pd
import pytest

import nvopt as nv

DEMAND = pd.DataFrame({"rye": [10, 20], "bun": [30, 22]})
ITEMS = pd.DataFrame({"price": [5, 3], "cost": [2, 1], "supplier": ["mill", "dairy"]}, index=DEMAND.columns)


@pytest.mark.parametrize(
    "given",
    [
        {2000: 22.25, 1000: 23},
        {0: 24, "1000": 23, 1500: 23, 2000.0: 22.25},
        pd.Series({1000: 23, 2000: 22.25}),
        "1000: 23; 2000: 22.25",
        "{1000: 23, 2000: 22.25}",
        "1000:23,2000:22.25",
        "1000=23,00 € | 2000=22,25 €",
        "1,000+ @ $23\n2,000+ @ $22.25",
    ],
)
def test_ways_to_write_discounts(given):
    item = nv.Item(price=30, cost=24, discounts=given)
    assert item.discounts == {1000: 23, 2000: 22.25}
    assert {item} == {eval(repr(item), {"Item": nv.Item})}


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (0.1, "must map order sizes to unit costs"),
        ({10: 25}, "above the 24 of smaller orders"),
        ({10: 20, 20: 21}, "above the 20 of smaller orders"),
        ({0: 20}, "gives 20 from 0 units"),
        ({-1: 20}, "must be at least 0"),
        ({10: float("nan")}, "give a finite number"),
        ("10: 5%", "Write each order size"),
        ("10: 20; 10: 19", "twice"),
        ("1.000: 20", "`1.000` is no plain number"),
        ("10: 1,250", "`1,250` is no plain number"),
    ],
)
def test_bad_discounts(given, words):
    with pytest.raises(nv.InputError, match=f"Item `book`: .*{words}"):
        nv.Item(name="book", price=30, cost=24, discounts=given)


def test_a_column_of_plain_numbers_stays_a_further_column():
    with pytest.warns(nv.NvoptWarning, match="Nothing uses the items column `discounts`. `discounts` takes text"):
        problem = nv.Problem(ITEMS.assign(discounts=[1, 0]), DEMAND)
    assert nv.solve(problem.replace(capacity={"discounts": 4})).orders["rye"] == 4


@pytest.mark.parametrize(
    ("suppliers", "words"),
    [
        ("suppliers.csv", "read_suppliers"),
        ({"mill": 20}, "a dict like"),
        ({"mill": {"fee": -1}}, "Supplier `mill`: `fee` is -1"),
        ({"mill": {"min_spent": 5, "fee": 1}}, "Did you mean `min_spend`"),
        ({"mills": {"fee": 1}, "dairy": {}}, "names the supplier `mill`.* Did you mean `mills`"),
        (pd.DataFrame({"supplier": ["mill", "mill"], "fee": 1}), "repeat"),
    ],
)
def test_bad_suppliers(suppliers, words):
    with pytest.raises(nv.InputError, match=words):
        nv.Problem(ITEMS, DEMAND, suppliers=suppliers)


def test_suppliers_need_their_column():
    with pytest.raises(nv.InputError, match="need a `supplier` column"):
        nv.Problem(ITEMS.drop(columns="supplier"), DEMAND, suppliers={"mill": {"fee": 1}})


@pytest.mark.parametrize(
    ("suppliers", "words"),
    [
        ({"mill": {"fee": 1}}, "no row for `dairy`"),
        ({"mill": {}, "dairy": {}, "farm": {"fee": 1}}, "No item names the supplier `farm`"),
        ({"mill": {"free_from": 9}, "dairy": {}}, "no `fee` to waive for `mill`"),
    ],
)
def test_terms_that_do_nothing_are_told(suppliers, words):
    with pytest.warns(nv.NvoptWarning, match=words):
        nv.Problem(ITEMS, DEMAND, suppliers=suppliers)


def test_codes_and_blanks():
    problem = nv.Problem(
        ITEMS.assign(supplier=[7, None]), DEMAND, suppliers=pd.DataFrame({"supplier": [7], "fee": [3]})
    )
    assert nv.evaluate(problem, {"rye": 1, "bun": 1}).by_item["fee"].tolist() == [3, 0]
    assert not problem.warnings


def test_item_objects_name_their_suppliers():
    rye, bun = nv.Item(name="rye", price=5, cost=2, supplier="mill"), nv.Item(name="bun", price=3, cost=1)
    problem = nv.Problem([rye, bun], DEMAND, suppliers={"mill": {"fee": 10, "free_from": 44}})
    for same in (problem, problem.replace(items=problem.items)):
        plan = nv.solve(same)
        # Two loaves that never sell cost 4 and save the fee.
        assert plan.orders.to_dict() == pytest.approx({"rye": 22, "bun": 30})
        assert plan.expected_profit == pytest.approx(5 * 15 - 44 + 3 * 26 - 30)
    with pytest.raises(nv.InputError, match="`supplier` must be a name"):
        nv.Item(price=5, cost=2, supplier={"fee": 10})


@pytest.mark.parametrize(
    ("discounts", "terms", "named"),
    [
        ({2e8: 1.9}, {"fee": 5}, "price break of `rye`"),
        (None, {"fee": 5, "free_from": 1e9}, "`free_from` of `mill`"),
        (None, {"min_spend": 1e9}, "`min_spend` of `mill`"),
    ],
)
def test_the_full_model_names_a_threshold_that_is_too_far_off(discounts, terms, named):
    problem = nv.Problem(ITEMS.assign(discounts=[discounts, None]), DEMAND, suppliers={"mill": terms, "dairy": {}})
    assert nv.solve(problem).status == "optimal"
    with pytest.raises(nv.InputError, match=f"{named}.*leave it out"):
        nv.solve(problem, method="lp")


def test_a_rate_in_a_header_leaves_an_amount_and_per_cent_is_refused():
    terms = nv.read_suppliers(pd.DataFrame({"supplier": ["mill"], "Fee (incl. 19% VAT)": [12]}))
    assert terms.loc["mill", "fee"] == 12
    for header, cell in (("Fee (%)", 12), ("Fee (pct)", 12), ("Fee", "12%")):
        with pytest.raises(nv.InputError, match="is in per cent, but `fee` is an amount"):
            nv.read_suppliers(pd.DataFrame({"supplier": ["mill"], header: [cell]}))
