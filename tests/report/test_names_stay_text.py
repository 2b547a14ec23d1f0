"""A name that looks like a formula or like markup stays text in every output."""

import base64
import csv
import re
from xml.etree import ElementTree

import openpyxl
import pytest

import sustainsim as ss
from tests.builders.small_models import NAMES, ODD

STUDIES = {
    "eom": lambda: ss.eom(ODD, histories=40, until=8),
    "refresh": lambda: ss.refresh(ODD, histories=40, plan=True),
    "fit": lambda: ss.fit(ODD),
    "simulate": lambda: ss.simulate(ODD, replications=20),
    "spares": lambda: ss.spares(ODD, budget=9),
    "buy": lambda: ss.buy(ODD, histories=40),
    "frost": lambda: ss.frost(ODD, histories=40),
}


@pytest.mark.parametrize("study", STUDIES)
def test_names_stay_text_in_every_output(tmp_path, study):
    STUDIES[study]().save(tmp_path)
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert not re.search("<(b|i|script)>", html) and "&lt;script&gt;" in html
    assert html.index('class="answer"') < html.index("<table") < html.index("<img") < html.index(ODD.fingerprint)
    pictures = [ElementTree.fromstring(base64.b64decode(data)) for data in re.findall(r'base64,([^"]+)"', html)]
    assert study == "refresh" or any("$x_1$" in "".join(picture.itertext()) for picture in pictures)
    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "results.xlsx") for row in sheet for cell in row]
    assert "f" not in {cell.data_type for cell in cells} and {cell.value for cell in cells} & set(NAMES)
    lines = [line for file in tmp_path.glob("*.csv") for line in file.read_text(encoding="utf-8-sig").splitlines()]
    risky = [cell for row in csv.reader(lines) for cell in row if "=1+1" in cell or "@card" in cell]
    assert risky and not [cell for row in csv.reader(lines) for cell in row if cell.startswith(("=", "@"))]
