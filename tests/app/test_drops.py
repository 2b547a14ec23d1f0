"""A dropped file joins what the model has, or asks."""

import pytest

from sustainsim.app import files
from sustainsim.app.draft import Draft, DraftTable
from sustainsim.app.dropped_records import Question
from sustainsim.app.drops import Drop
from sustainsim.app.merging import with_own_columns
from sustainsim.app.pasting import into_table
from tests.builders import ROOT, write

OF_OSC = "part,hours,status / OSC-1,100,failed / OSC-1,300,running"
OF_PSU = "part,hours,status / PSU-7,50.5,failed"
NO_PART = "hours,status / 70,failed / 80,running"
IN_CYCLES = "part,cycles,status / OSC-1,1200,failed"


@pytest.fixture
def own():
    return files.open_model(ROOT / "tests" / "faults" / "app" / "own-columns.xlsx").draft


def drop(draft, kind, text, name="export.csv", **answers):
    return Drop(kind, {name: text.replace(" / ", "\n").encode()}, answers=answers).read(draft).draft


def asked(*arguments, **answers):
    with pytest.raises(Question) as caught:
        drop(*arguments, **answers)
    return caught.value


def records(draft):
    return [(row.item, row.time, row.failed) for row in draft.model().rows("failures")]


def cells(draft, name):
    return [draft.table(name).headers, *draft.table(name).rows]


def test_a_stock_list_changes_the_quantities_and_keeps_the_rest(own):
    after = drop(own, "stock", "Material,Qty / OSC-1,7 / CardA,2")
    assert cells(after, "stock") == [
        ("Part Number", "On hand", "Bin"),
        ("OSC-1", "7", "A-1"),
        ("PSU-7", "25", "B-7"),
        ("CardA", "2", ""),
    ]
    placed = drop(own, "stock", "Material,Site,Qty / OSC-1,North,7 / OSC-1,South,1")
    assert cells(placed, "stock")[1:] == [
        ("PSU-7", "25", "B-7", ""),
        ("OSC-1", "7", "A-1", "North"),
        ("OSC-1", "1", "A-1", "South"),
    ]


def test_repeated_rows_and_a_total_keep_their_cells(tmp_path):
    stock = "Part,Qty,Bin / A,1,x / A,2,y / Total,3,"
    draft = files.open_model(write(tmp_path, stock=stock, fleet="item,quantity / A,1 / B,1")).draft
    after = drop(draft, "stock", "Part,Qty / A,9 / B,4")
    assert after.table("stock").rows == (("A", "9", "x"), ("A", "0", "y"), ("B", "4", ""), ("Total", "3", ""))


def test_an_answers_stock_keeps_the_users_own_columns(own):
    after = with_own_columns(own, DraftTable.of_columns("stock", {"item": ["PSU-7", "CardA"], "quantity": [3, 1]}))
    assert cells(after, "stock") == [("item", "quantity", "Bin"), ("PSU-7", "3", "B-7"), ("CardA", "1", "")]


def test_stock_on_a_blank_model_becomes_its_table_and_a_bom_can_follow():
    draft = drop(Draft(), "stock", "Part Number,On hand,Bin / A-1,7,x")
    model = drop(draft, "bom", "MPN,Qty / A-1,2 / B-2,1", "Card.csv", bom="add").model()
    assert {row.item: row.quantity for row in model.rows("stock")} == {"A-1": 7, "B-2": 0, "Card": 0}
    assert (len(model.rows("bom")), len(model.rows("fleet"))) == (2, 1)


def test_stock_on_a_model_with_errors_says_to_mend_them(own):
    assert "Mend that" in asked(own.with_settings({"end": "soon"}), "stock", "Part,Qty / OSC-1,1").text


def test_records_of_a_second_part_join_the_first(own):
    both = drop(drop(own, "failures", OF_OSC), "failures", OF_PSU)
    assert records(both) == [("OSC-1", 100, True), ("OSC-1", 300, False), ("PSU-7", 50.5, True)]
    assert asked(both, "failures", OF_OSC).topic == "again"
    assert len(records(drop(both, "failures", OF_OSC, again="add"))) == 5
    assert records(drop(both, "failures", OF_OSC, again="replace")) == [records(both)[n] for n in (2, 0, 1)]


@pytest.mark.parametrize(
    "table",
    [
        "Part;Age (days);Outcome;Remarks / OSC-1;1,5;failed;smoke / OSC-1;2;running;",
        "Part,Age (days),Censored,Remarks / OSC-1,1.5,0,smoke / OSC-1,2,1,",
    ],
)
def test_records_join_a_table_that_the_user_made(table, tmp_path):
    after = drop(files.open_model(write(tmp_path, failures=table)).draft, "failures", OF_PSU)
    assert records(after) == [("OSC-1", 36, True), ("OSC-1", 48, False), ("PSU-7", 50.5, True)]
    assert "Remarks" in after.table("failures").headers and "smoke" in after.table("failures").rows[0]


@pytest.mark.parametrize("settings", [{}, {"records_unit": "cycles"}])
def test_hours_are_never_taken_for_cycles(settings):
    cycles = drop(Draft(settings), "failures", IN_CYCLES)
    assert (cycles.model().settings.records_unit, cycles.table("failures").rows[0][1]) == ("cycles", "1200")
    assert "in cycles" in asked(cycles, "failures", OF_PSU).text
    hours = drop(cycles, "failures", OF_PSU, all="")
    assert (hours.model().settings.records_unit, records(hours)) == ("", [("PSU-7", 50.5, True)])
    more = drop(cycles, "failures", IN_CYCLES.replace("OSC-1", "PSU-7"))
    assert (more.model().settings.records_unit, len(records(more))) == ("cycles", 2)


def test_records_without_a_part_are_given_one(own):
    assert asked(own, "failures", NO_PART).parts == ["OSC-1", "PSU-7", "CardA"]
    assert records(drop(own, "failures", NO_PART, part="PSU-7")) == [("PSU-7", 70, True), ("PSU-7", 80, False)]
    alone = drop(Draft(), "failures", NO_PART)
    assert asked(alone, "failures", NO_PART).topic == "earlier"
    assert [item for item, _, _ in records(drop(alone, "failures", NO_PART, earlier="A", part="B"))] == list("AABB")


@pytest.mark.parametrize("name", ["Card.csv", "bom.csv"])
def test_an_export_that_is_dropped_as_a_model_is_asked_about(name):
    assert "bom" in asked(Draft(), "model", "MPN,Qty / A-1,2", name).choices.values()


def test_a_second_bom_joins_the_model_and_a_new_issue_replaces_its_lines(own):
    export = "MPN,Qty,Price / OSC-1,3,9 / NEW-1,1,2.5"
    assert "replace those of 'CardA'" in asked(own, "bom", export, "CardA.csv").text
    model = drop(own, "bom", export, "CardB.csv", bom="add").model()
    assert [(row.item, row.quantity) for row in model.rows("fleet")] == [("CardA", 40), ("CardB", 1)]
    assert [model.item(name).price.mean for name in ("OSC-1", "NEW-1")] == [12.5, 2.5]
    assert len(model.rows("bom")) == 4 and model.rows("stock")[0].quantity == 30
    revised = drop(own, "bom", export, "CardA.csv", bom="add")
    assert revised.table("bom").rows == (("CardA", "OSC-1", "3", "Y1,Y2"), ("CardA", "NEW-1", "1", ""))


def test_prices_join_in_the_tables_own_scale_and_decimal_mark(tmp_path):
    draft = files.open_model(write(tmp_path, items="item;Price (k$) / A;1,5 / B;1.500")).draft
    model = drop(draft, "bom", "MPN,Qty,Price / NEW-1,1,250", bom="add").model()
    assert [model.item(name).price.mean for name in ("A", "B", "NEW-1")] == [1500, 1_500_000, 250]


def demand(draft):
    return [(row.item, row.date, row.quantity) for row in draft.checked.model.rows("demand")]


@pytest.mark.parametrize("text", ["part,year,qty / A,2022,3 / B,2023,1", "part,2022,2023 / A,3,0 / B,0,1"])
def test_a_history_alone_makes_a_model_whose_start_follows_it(text):
    draft = drop(Draft(), "demand", text)
    assert (draft.name, demand(draft)) == ("export", [("A", 2022, 3), ("B", 2023, 1)])
    longer = draft.with_table(draft.table("demand").with_cells(2, 0, [["A", "2024", "5"]]))
    assert (draft.model().settings.start, longer.model().settings.start) == (2024, 2025)


def test_a_history_asks_about_parts_that_the_model_lacks_and_before_it_replaces_one(own):
    text = "part,2021,2022,2023 / OSC-1,0,2,0 / NEW-9,1,0,4"
    assert "1 part that the model lacks: 'NEW-9'" in asked(own, "demand", text).text
    assert demand(drop(own, "demand", text, new="leave")) == [
        ("OSC-1", 2022, 2),
        ("OSC-1", 2021, 0),
        ("OSC-1", 2023, 0),
    ]
    added = drop(own, "demand", text, new="add")
    assert added.model().item("NEW-9").row and added.table("items").headers == own.table("items").headers

    one_part = "year,qty / 2023,7"
    assert asked(added, "demand", one_part).topic == "demand"
    assert "PSU-7" in asked(added, "demand", one_part, demand="replace").parts
    assert demand(drop(added, "demand", one_part, demand="replace", part="PSU-7")) == [("PSU-7", 2023, 7)]


def test_a_wide_table_is_opened_and_pasted_under_its_own_headers(tmp_path):
    text = "Used by year / part,2022,2023 / A,3,0 / B,0,1"
    opened = files.open_model(write(tmp_path, demand=text)).draft
    pasted, _ = into_table(Draft(), "demand", 0, 0, text.replace(",", "\t").replace(" / ", "\n"))
    for draft in (opened, pasted):
        assert draft.table("demand").headers == ("part", "2022", "2023")
        assert demand(draft) == [("A", 2022, 3), ("B", 2023, 1)]
        spoiled = draft.with_table(draft.table("demand").with_cells(1, 2, [["many"]]))
        assert spoiled.cell_of(spoiled.checked.errors[0]) == ("demand", 1, 2)
