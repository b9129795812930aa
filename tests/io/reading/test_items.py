import pandas as pd
import pytest

import nvopt as nv
from tests.io.reading.samples import ROWS, same, workbook

INDEX = pd.Index(["007", "NA"], name="item")
CLEAN = pd.DataFrame({"price": [2.4, 1200], "cost": [0.9, 3], "prep_minutes": [2, 4.5]}, index=INDEX)
TEXT = "item,price,cost,prep_minutes\n007,2.4,0.9,2\nNA,1200,3,4.5\n"
CELLS = [["item", "price", "cost", "prep_minutes"], ["007", 2.4, 0.9, 2], ["NA", 1200, 3, 4.5]]
FORMS = {
    "plain": TEXT,
    "common names": TEXT.replace("item,price,cost,prep_minutes", "SKU, Selling Price ,UNIT COST,Prep Minutes"),
    "units in the headers": TEXT.replace("price,cost", "Price (€),cost_per_unit"),
    "no header over the names": TEXT.removeprefix("item"),
    "an unknown header over the names": TEXT.replace("item", "Gebäck"),
    "an unnamed index": ",item,price,cost,prep_minutes\n0,007,2.4,0.9,2\n1,NA,1200,3,4.5\n",
    "euros": "Artikel;VK;EK;prep minutes\n007 ;2,40 €;0,90 €;2\n NA;1.200 €;3,- €;4,5\n".encode("cp1252"),
    "dollars": 'item,price,cost,prep_minutes\n007,$2.40,USD 0.90,2\nNA,"$1,200",$3,4.5\n',
    "a title and a total": "Price list\n\n" + TEXT + "Total,1202.4,3.9,6.5\n",
    "an empty column": TEXT.replace("minutes", "minutes,salvage"),
    "beside the demand in a workbook": workbook(Sales=ROWS, Items=CELLS),
}


@pytest.mark.filterwarnings("error::nvopt.NvoptWarning")
@pytest.mark.parametrize("form", FORMS)
def test_a_file_reads_as_its_clean_twin(form, write):
    same(nv.read_items(write(FORMS[form])), CLEAN)


def test_a_dataframe_reads_as_its_clean_twin():
    for frame in (CLEAN, CLEAN.rename_axis(None), CLEAN.reset_index()):
        same(nv.read_items(frame), CLEAN)


def test_a_code_stored_as_a_number_matches_one_typed(write):
    items = nv.read_items(write(workbook(Sheet1=[["item", "price", "cost"], [101, 2, 1]]), "items.xlsx"))
    demand = nv.read_demand(write("date,101\n2025-03-12,4\n"))
    assert list(items.index) == list(nv.Problem(items, demand).demand.frame) == ["101"]


def test_rules_and_further_columns(write):
    text = "name,price,cost,Salvage Value,MOQ,Service Level,Case Size,category,ean,salvge\n"
    items = nv.read_items(write(text + "rye,2,1,(0.10),,95%,6,bread,0401,1\nbun,2,1,0,10,,,,0402,1\n"))
    expected = {"salvage": -0.1, "min_service_level": 0.95, "pack_size": 6, "category": "bread", "ean": "0401"}
    assert items.loc["rye", list(expected)].to_dict() == expected
    assert items["moq"].isna().tolist() == [True, False]
    assert "`Case Size` as `pack_size`" in items.attrs["notes"][0]
    with pytest.warns(nv.NvoptWarning, match="`salvge`. Did you mean `salvage`"):
        nv.Problem(items.drop(columns=["category", "ean"]), {"rye": [1], "bun": [1]})


def test_a_further_column_with_a_slip_stays_text(write):
    with pytest.warns(nv.NvoptWarning, match="row 3, column `prep_minutes`: `4.5x` is not a number"):
        assert nv.read_items(write(TEXT.replace("4.5", "4.5x")))["prep_minutes"].tolist() == ["2", "4.5x"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TEXT.replace("0.9", ""), "row 2, column `cost` is blank"),
        (TEXT.replace("0.9", "ask"), "row 2, column `cost`: `ask` is not a number"),
        (TEXT + "bun,,,\n", "row 4, column `price` is blank"),
        (TEXT.replace("NA", "007"), "row 3, gives `007` again, after row 2"),
        (TEXT.replace("NA", ""), "row 3, column `item` has no"),
        (TEXT.replace("cost", "cots"), 'no `cost` column.*columns=\\["cost=cots"\\]'),
        ("item,list price,retail price,cost\nrye,3,2,1", 'columns=\\["price=list price"\\]'),
        ("item;price;cost\nrye;1,250;1", 'could be 1250 or 1.25.*decimal=","'),
        ("price,cost\n2,1\n3,1", "no column of names"),
    ],
)
def test_a_wrong_table_is_refused(text, words, write):
    with pytest.raises(nv.InputError, match=words):
        nv.read_items(write(text))


@pytest.mark.parametrize("columns", [{"cost": "B"}, ["cost=B"], "cost=b"])
def test_a_field_is_told_its_column(columns, write):
    items = nv.read_items(write("item,price,cost,B\nrye,3,2,1"), columns=columns)
    assert items.loc["rye"].to_dict() == {"price": 3, "cost_3": 2, "cost": 1}


def test_with_stores_items_are_store_and_product(write):
    items = nv.read_items(write("Shop,SKU,price,cost\n01,rye,3,1\n2,rye,4,1\n"))
    assert items["price"].to_dict() == {"01/rye": 3, "2/rye": 4}
    assert items["store"].tolist() == ["01", "2"]


def test_products_are_repeated_for_the_stores_of_the_demand(write):
    demand = nv.Scenarios({"a/rye": [1], "a/half/half": [1], "b/rye": [1], "b/pie": [1]})
    items = nv.read_items(write("item,price,cost\nrye,3,1\nhalf/half,4,1\nbun,5,1"), demand=demand)
    assert items["price"].to_dict() == {"a/rye": 3, "a/half/half": 4, "b/rye": 3, "bun": 5}
    assert items.loc["a/half/half", ["store", "product"]].tolist() == ["a", "half/half"]
    with pytest.raises(nv.InputError, match="no demand column for `bun`"):
        nv.Problem(items, demand)


def test_a_per_cent_sign_in_both_header_and_cell_counts_once(write):
    items = nv.read_items(write("item,price,cost,Service Level (%)\nrye,5,2,95%\nbun,5,2,90\n"))
    assert items["min_service_level"].tolist() == [0.95, 0.9]


@pytest.mark.parametrize(("header", "cell"), [("salvage", "20%"), ("Salvage %", "20"), ("max order (%)", "50")])
def test_an_amount_in_per_cent_is_refused(write, header, cell):
    with pytest.raises(nv.InputError, match="row 2.* is in per cent"):
        nv.read_items(write(f"item,price,cost,{header}\nrye,50,20,{cell}\n"))


@pytest.mark.parametrize(
    ("headers", "mixed"),
    [
        ("Price,Cost (per case)", True),
        ("Price (€),Cost (cents)", True),
        ("Price (€/kg),Cost (per kg)", False),
        ("Price (incl. 7% VAT),Cost per unit", False),
    ],
)
def test_money_in_two_units_is_doubted(write, headers, mixed, recwarn):
    assert nv.read_items(write(f"item,{headers}\nrye,5,2\n")).loc["rye"].tolist() == [5, 2]
    assert any("different units" in str(warning.message) for warning in recwarn) == mixed


@pytest.mark.parametrize("header", ["service_level_pct", "Service level (percentage)", "Service level (%)"])
def test_a_share_under_a_header_in_per_cent_is_converted(header):
    table = pd.DataFrame({"item": ["rye"], "price": [5], "cost": [2], header: [95]})
    assert nv.read_items(table, columns={"min_service_level": header}).loc["rye", "min_service_level"] == 0.95
