"""Programs, models and results of each release keep working, and its seeded figures stay."""

import dataclasses
import json
import re
import shutil
import sys

import pytest

import sustainsim as ss
from sustainsim.app import server
from sustainsim.reliability.calibrated import CalibratedLives
from tests.release import cases
from tests.release.cases import RELEASES

each_release = pytest.mark.parametrize("release", RELEASES, ids=str)
MODELS = [(release, name) for release in RELEASES for name in release.recorded("contents.json")]
CASES = [(release, case) for release in RELEASES for case in release.cases]

# This release pooled counts only from 20 parts up, and this model has 13. No setting turns pooling off.
NEWLY_POOLED = ("9d64d19", "frost")


@each_release
def test_every_released_name_takes_the_released_arguments(release):
    today = cases.python_surface()
    released = release.recorded("surface.json")["python"]
    assert sorted(set(released) - set(today)) == []
    for name, parameters in released.items():
        positional = [p for p in parameters or () if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert [p[0] for p in (today[name] or [])[: len(positional)]] == [p[0] for p in positional], name
        now = {p[0]: p for p in today[name] or ()}
        for parameter, kind, default in parameters or ():
            assert now[parameter][1] == kind and default in (None, now[parameter][2]), (name, parameter)
        added = set(now) - {p[0] for p in parameters or ()}
        assert [p for p in added if now[p][2] is None and "VAR" not in now[p][1]] == [], name


@each_release
def test_every_released_command_takes_the_released_flags(release):
    today = cases.command_surface()
    for command, released in release.recorded("surface.json")["commands"].items():
        assert today[command]["arguments"] == released["arguments"], command
        assert {flag: today[command]["flags"].get(flag) for flag in released["flags"]} == released["flags"], command


def test_every_released_route_leads_to_a_page():
    released = {route for release in RELEASES for route in release.recorded("surface.json").get("routes", ())}
    assert released and released <= set(cases.routes()) == set(server._PAGES)


def with_blanks_alike(contents):
    """A blank among texts is None in pandas 2, and NaN in pandas 3."""
    return json.loads(json.dumps(contents).replace('"None"', '"nan"'))


@pytest.mark.parametrize(("release", "name"), MODELS, ids=str)
def test_a_model_saved_by_the_release_opens_whole(release, name):
    released = release.recorded("contents.json")[name]
    today = cases.contents(ss.load(release.folder / "models" / name), released["tables"])
    assert with_blanks_alike(today) == with_blanks_alike(released)


@each_release
def test_a_results_folder_of_the_release_is_known_as_ours(release, tmp_path):
    folder = shutil.copytree(release.folder / "results", tmp_path / "results")
    release.run("eom-fixed-lives").save(folder)
    assert {file.name for file in (release.folder / "results").iterdir()} <= {file.name for file in folder.iterdir()}
    released = cases.leaves(release.recorded("results/results.json"))
    today = cases.leaves(json.loads((folder / "results.json").read_text(encoding="utf-8")))
    assert {key for key in released if not key[-1].isdigit()} <= set(today)


def is_figure(key, value):
    return isinstance(value, int | float) and not key.startswith("/settings")


@pytest.mark.parametrize(("release", "case"), CASES, ids=str)
def test_the_rules_of_a_release_give_its_seeded_outputs(release, case, monkeypatch):
    if (release.commit, case) == NEWLY_POOLED:
        monkeypatch.setattr(CalibratedLives, "_pool", {})
    released, today = release.recorded("outputs.json")[case], cases.outputs(release.run(case))
    assert set(released["keys"]) <= set(today["keys"]) and set(released["plots"]) <= set(today["plots"])
    assert sorted(set(released["json"]) - set(today["json"])) == []
    if case == "simulate-rules" and sys.platform != "linux":
        mean, stderr = (released["json"][f"/ebo/{name}"] for name in ("mean", "stderr"))
        assert abs(today["json"]["/ebo/mean"] - mean) < 4 * stderr
        pytest.skip("The last bit of a life decides ties in this network, and the figures are those of Linux's maths.")
    # Processors round differently in the last places.
    figures = {key: value for key, value in released["json"].items() if is_figure(key, value)}
    assert {key: today["json"][key] for key in figures} == pytest.approx(figures, rel=1e-6, abs=1e-9)
    for name, table in released["tables"].items():
        now = today["tables"][name]
        if name == "studies":  # each new study adds a row, after those whose figures were compared above
            assert now["rows"] >= table["rows"] and now["columns"] == table["columns"]
            continue
        assert (now["rows"], now["columns"][: len(table["columns"])]) == (table["rows"], table["columns"]), name
        assert {c: now["sums"][c] for c in table["sums"]} == pytest.approx(table["sums"], rel=1e-6, abs=1e-6), name


def test_pooling_a_few_counts_moves_the_released_cost_by_less_than_its_standard_error():
    commit, case = NEWLY_POOLED
    (release,) = (release for release in RELEASES if release.commit == commit)
    released, today = release.recorded("outputs.json")[case]["json"], release.run(case).to_dict()
    assert 0 < abs(today["cost"]["mean"] - released["/cost/mean"]) < released["/cost/stderr"]


def without_places(paths):
    """The paths in a JSON object, whatever the lengths of its lists."""
    return {re.sub(r"/\d+(?=/|$)", "/*", path) for path in paths}


@pytest.mark.parametrize("case", RELEASES[-1].cases)
def test_the_default_settings_give_every_released_key_table_and_plot(case):
    release = dataclasses.replace(RELEASES[-1], settings={})
    released, today = release.recorded("outputs.json")[case], cases.outputs(release.run(case))
    assert set(released["keys"]) <= set(today["keys"]) and set(released["plots"]) <= set(today["plots"])
    assert sorted(without_places(released["json"]) - without_places(today["json"])) == []
    for name, table in released["tables"].items():
        assert set(table["columns"]) <= set(today["tables"][name]["columns"]), name
