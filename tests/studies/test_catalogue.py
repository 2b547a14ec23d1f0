"""A study is declared once, and everything public is documented."""

import inspect
import json
import subprocess
import sys
from typing import Annotated

import pytest

import sustainsim as ss
from docs import api_reference
from sustainsim.studies.catalogue import STUDIES
from sustainsim.studies.fit import study as fit_module
from sustainsim.studies.shared.options import Option
from tests.builders import MODELS, cli, write


@pytest.mark.parametrize("name", STUDIES)
def test_every_option_of_a_study_is_a_flag_of_its_command(name):
    study = STUDIES[name]
    assert name in ss.__all__ and getattr(ss, name) is study.function
    keywords = {p.name for p in inspect.signature(study.function).parameters.values() if p.kind is p.KEYWORD_ONLY}
    assert keywords - set(api_reference.ONLY_IN_PYTHON) == set(study.parameters)
    words = cli(name, "--help").stdout.split()
    assert {"--json", "--out", "--set", *(parameter.flag for parameter in study.parameters.values())} <= set(words)


def test_an_option_added_to_the_function_reaches_the_command_and_the_reference(tmp_path, monkeypatch):
    released, seen = ss.fit, []

    def fit(records, *, years_ahead: Annotated[int, Option("How far to look.", "N")] = 2):
        seen.append(years_ahead)
        return released(records, distribution="exponential")

    monkeypatch.setattr(fit_module, "fit", fit)
    records = write(tmp_path, records="time / 100 / 400") / "records.csv"
    assert [cli("fit", records, *flags).exit_code for flags in ([], ["--years-ahead", 5])] == [0, 0]
    assert seen == [2, 5]
    assert "| `years_ahead` | `2` | How far to look. |" in api_reference.api_reference()


def test_check_reports_on_every_study_that_needs_something():
    reported = json.loads(cli("check", MODELS / "two-cards", "--json").stdout)["studies"]
    assert [row["study"] for row in reported] == [name for name in STUDIES if name not in ("check", "sweep")]


def test_the_list_of_commands_imports_nothing_heavy():
    line = [sys.executable, "-X", "importtime", "-m", "sustainsim", "--help"]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    assert set(STUDIES) <= set(done.stdout.split())
    assert "typer" in done.stderr.split() and not {"numpy", "pandas", "pydantic"} & set(done.stderr.split())


@pytest.mark.parametrize("module", api_reference.MODULES)
def test_every_public_name_has_a_docstring(module):
    entries = list(api_reference.entries(module))
    bare = [entry.name for entry in entries if not entry.text]
    bare += [f"{entry.name}.{member.name}" for entry in entries for member in entry.members if not member.text]
    assert entries and bare == []


def test_the_reference_shows_attributes_and_leaves_out_what_only_the_engine_calls():
    entries = {entry.name: entry for entry in api_reference.entries("sustainsim.events")}
    unit = {member.name: member.text for member in entries["Unit"].members}
    assert {"holes", "site", "positions"} <= set(unit) and "leave_service" not in unit
    page = api_reference.api_reference()
    assert "Attributes:" not in page and api_reference.ENGINE_ONLY not in page


@pytest.mark.parametrize("command", [*STUDIES, "new", "import bom", "import calce"])
def test_help_and_usage_errors_work_with_the_installed_typer_and_click(command):
    asked, incomplete = cli(*command.split(), "--help"), cli(*command.split())
    assert asked.exit_code == 0 and "Usage:" in asked.stdout
    assert incomplete.exit_code == 2 and "Missing argument" in incomplete.stderr
