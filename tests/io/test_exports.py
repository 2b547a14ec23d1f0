"""The way from an export of issues to a model."""

import openpyxl
import pytest

import sustainsim as ss
from sustainsim.io.load import load_demand

ISSUES = [
    ["Posting Date", "Material", "Material Description", "Qty Issued", "UoM", "Work Order"],
    *([f"2024-{month:02}-11", "Pad", "Brake pad", 2, "EA", 700 + month] for month in range(1, 13)),
    ["Total", None, None, 24],
]
IN_SERVICE = [["Year", "Trams in service"], [2019, 80], [2030, 40]]
STOCK = [["Material", "Quantity"], ["Pad", 3]]


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(folder / "export.xlsx")
    return folder / "export.xlsx"


@pytest.mark.parametrize(
    ("load", "others"),
    [(ss.load, {}), (load_demand, {"Fleet": IN_SERVICE, "Stock": STOCK}), (load_demand, {"Stock": STOCK})],
)
def test_a_workbook_of_issues_is_told_the_names_of_the_sheets(tmp_path, load, others):
    with pytest.raises(ss.ModelError) as caught:
        load(workbook(tmp_path, Issues=ISSUES, **others), {"end": 2035})
    (problem,) = caught.value.problems
    assert all(name in problem.message for name in ("demand", "items", "installed_base"))


def test_a_lone_text_file_of_issues_is_told_its_name(tmp_path):
    (tmp_path / "issues.csv").write_text("Part,2023,2024\nPad,4,5\n", encoding="utf-8")
    with pytest.raises(ss.ModelError, match=r"under the name demand\.csv"):
        ss.load(tmp_path / "issues.csv")


def test_renamed_sheets_load_with_no_note_but_the_columns_taken(tmp_path):
    model = ss.load(workbook(tmp_path, demand=ISSUES, installed_base=IN_SERVICE, Stock=STOCK))
    assert [(row.item, row.date, row.quantity) for row in model.rows("installed_base")] == [
        ("*", 2019, 80),
        ("*", 2030, 40),
    ]
    assert sum(row.quantity for row in model.rows("demand")) == 24
    assert all(warning.message.startswith("columns taken") for warning in model.warnings)


def test_a_column_that_may_name_the_parts_in_service_is_asked_about(tmp_path):
    by_kind = [["Kind", "Year", "Quantity"], ["Pad", 2019, 80], ["Fan", 2020, 9]]
    with pytest.raises(ss.ModelError, match="no column is surely the item"):
        ss.load(workbook(tmp_path, demand=ISSUES, installed_base=by_kind))
