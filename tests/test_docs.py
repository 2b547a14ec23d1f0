"""The manual's examples run, and its generated pages are current."""

import re
import shlex
import shutil

import openpyxl
import pandas as pd
import pytest

import sustainsim as ss
from docs import generate
from tests.builders import MODELS, ROOT, cli

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python|text)\n(.*?)^```|[Oo]n `(\w+)`[^|]*\n\n((?:\|[^\n]*\n)+)", re.M | re.S)


def fill_in(workbook, sheet_name, table):
    book = openpyxl.load_workbook(workbook)
    sheet = book[sheet_name]
    header, _, *rows = [[cell.strip() for cell in line.strip("|").split("|")] for line in table.splitlines()]
    for row in rows:
        if sheet_name == "settings":
            next(cells for cells in sheet.iter_rows() if cells[0].value == row[0])[1].value = row[1]
        else:
            sheet.append([dict(zip(header, row, strict=True)).get(cell.value) for cell in sheet[1]])
    book.save(workbook)


def run_page(page):
    ran, printed = 0, ""
    for language, code, sheet, table in BLOCK.findall(page.read_text(encoding="utf-8")):
        if sheet and page.name == "tutorial.md":
            fill_in("radios.xlsx", sheet, table)
        elif language == "python":
            exec(compile(code, str(page), "exec"), {"__name__": "example"})
        elif language == "text" and page.name == "tutorial.md":
            assert set(code.splitlines()) <= set(printed.splitlines()), printed
        for line in code.splitlines() if language == "sh" else ():
            done = cli(*shlex.split(line.removeprefix("sustainsim ")))
            assert done.exit_code == 0, f"{line}\n{done.output}"
            printed = done.stdout
        ran += bool(code)
    return ran


@pytest.fixture
def workplace(tmp_path, monkeypatch):
    shutil.copytree(MODELS, tmp_path / "models")
    monkeypatch.chdir(tmp_path)


WITH_EXAMPLES = [page for page in PAGES if re.search("^```(sh|python)$", page.read_text(encoding="utf-8"), re.M)]


@pytest.mark.parametrize(
    "page", [page for page in WITH_EXAMPLES if page.stem != "tutorial"], ids=lambda page: page.name
)
def test_examples_run(page, workplace):
    assert run_page(page)


def test_the_tutorial_comes_out_as_it_says(workplace):
    run_page(ROOT / "docs" / "tutorial.md")
    radios = ss.load("radios.xlsx")
    plain, harvested = (ss.eom(radios.with_settings({"policy.harvest": on})).to_dict() for on in (False, True))
    assert (
        plain["causes"][0]["item"] == "Mixer"
        and plain["first_eom"]["p95"] < 2037
        and harvested["first_eom"]["p95"] < 2040
    )
    stock = radios.table("stock")
    stock.loc[stock["item"] == "Mixer", "quantity"] = 180
    causes = ss.eom(radios.with_table("stock", stock)).causes
    assert causes["item"][0] == "Filter" and causes["probability"].sum() < 0.5
    assert "Mixer" in set(ss.buy(radios).buy_list["item"])
    planned = pd.read_csv("radios-plan/schedule.csv")
    assert set(zip(planned["action"], planned["item"], strict=True)) == {("receive", "Mixer"), ("receive", "Filter")}


def test_generated_pages_are_current():
    for name, text in generate.pages().items():
        assert (ROOT / "docs" / name).read_text(encoding="utf-8") == text, "Run: python -m docs.generate"


def test_links_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8"))]
    assert links and [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []
