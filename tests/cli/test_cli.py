import json
import re
import shutil

import pandas as pd
import pytest

from tests.builders import MODELS, cli, write

TWO_CARDS = MODELS / "two-cards"


def test_json_is_all_that_standard_output_holds():
    printed = json.loads(cli("eom", TWO_CARDS, "--json", "--set", "policy.harvest=false", "--histories", 3).stdout)
    assert {"version", "seed", "engine", "cost"} <= set(printed)
    assert {"probability", "mean", "std", "stderr", "p05", "p50", "p95"} <= set(printed["first_eom"])
    assert printed["first_eom"]["mean_operating_hours"] == pytest.approx(1125)
    assert {"item", "card", "probability", "mean"} <= set(printed["causes"][0])


def test_the_answer_comes_in_words():
    assert "The likeliest cause is Part 2 on Card 1" in cli("eom", TWO_CARDS).stdout


def test_out_writes_every_format_and_may_be_repeated(tmp_path):
    for _ in range(2):
        assert cli("eom", TWO_CARDS, "--out", tmp_path / "out", "--trace", tmp_path / "trace.csv").exit_code == 0
    assert {"report.html", "results.xlsx", "results.json", "causes.csv"} <= {f.name for f in tmp_path.glob("out/*")}
    assert "http" not in (tmp_path / "out/report.html").read_text(encoding="utf-8").split("base64")[0]
    assert pd.read_csv(tmp_path / "trace.csv").query("event == 'eom'")["hours"].round(2).tolist() == [1463.64]


def test_results_never_go_over_a_model(tmp_path):
    folder = shutil.copytree(TWO_CARDS, tmp_path / "model")
    before = {file: file.read_bytes() for file in folder.iterdir()}
    assert cli("eom", folder, "--out", folder).exit_code == 2
    assert cli("eom", folder, "--trace", folder / "stock.csv").exit_code == 2
    assert {file: file.read_bytes() for file in folder.iterdir()} == before


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--histories", 0], "whole number"),
        (["--until", "soon"], "first-eom"),
        (["--set", "harvest"], "equals sign"),
        (["--set", "harvest=1"], "policy.harvest"),
        (["--engine", "fast"], "simpy"),
        (["--cards", "Crad 1"], "Card 1"),
    ],
)
def test_bad_options_exit_with_2_and_a_remedy(options, words):
    done = cli("eom", TWO_CARDS, *options)
    assert (done.exit_code, done.stdout) == (2, "")
    assert words in done.stderr


def test_check_says_what_a_study_lacks(tmp_path):
    studies = json.loads(cli("check", write(tmp_path, bom="parent,item / A,B"), "--json").stdout)["studies"]
    assert "to the fleet table" in next(study["needs"] for study in studies if study["study"] == "eom")


def test_fit_reads_a_bare_table(tmp_path):
    write(tmp_path, records="time,failed,count / 100,1,2 / 400,0,1")
    fits = json.loads(cli("fit", tmp_path / "records.csv", "--distribution", "exponential", "--json").stdout)["fits"]
    assert fits[0]["mean"] == pytest.approx(300)


def test_forecast_takes_a_lone_file_and_a_flag_for_a_doubtful_column(tmp_path):
    path = write(tmp_path, issues="widget,year,qty / A,2021,3 / A,2022,5 / B,2023,1") / "issues.csv"
    assert "--item-column" in cli("forecast", path).output
    answer = json.loads(cli("forecast", path, "--item-column", "widget", "--json").stdout)
    assert sorted(part["item"] for part in answer["parts"]) == ["A", "B"]


def test_a_last_time_buy_from_a_count_is_larger_for_a_part_that_wears_out():
    facts = "buy --installed 600 --from 2020 --until 2035 --histories 2000".split()

    def bought(flag):
        output = cli(*facts, "--failures", 9, "--fielded", 2005, flag).output
        return int(re.search(r"you buy (\d+)", output)[1])

    assert bought("--wears-out") > 1.5 * bought("--no-wears-out")
    assert "give --failures in its place" in cli(*facts, "--mtbf", "400000h", "--wears-out").output
