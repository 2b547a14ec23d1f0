import json

import pytest

import sustainsim as ss
from sustainsim.io.importers.bom_marks import designators_in
from tests.helpers import cli, error_of, write


def placed(model):
    return {row.item: row.quantity for row in model.rows("bom")}


def test_an_export_with_titles_do_not_place_rows_and_a_footer(tmp_path):
    write(
        tmp_path,
        Sensor="""Sensor board rev B

Reference, Qty, MPN, Manufacturer Part Number, Supplier Part Number, Lifecycle, DNP, Price (USD)
R1 R2,2,,"AB,1",9-1,Volume Production,,$0.10
R3,1,,"ab,1",9-1,,,
U1,1,X,00123,9-2,EOL,,"$1,200.00"
J1,4,,Z,9-3,Active,DNP,
H1,4,,,,,,
C1-C4,,,CAP,,Preliminary,,
,,,,,,TOTAL,5""",
    )
    model = ss.import_bom(tmp_path / "Sensor.csv")
    assert placed(model) == {"AB,1": 3, "00123": 1, "CAP": 4}
    assert (model.item("AB,1").status, model.item("00123").status, model.item("00123").price.mean) == (
        "available",
        "obsolete",
        1200,
    )
    notes = " ".join(map(str, model.warnings))
    for words in (
        "part 'Manufacturer Part Number'",
        "(do-not-place): row 7",
        "(no part number): row 8",
        "'Preliminary'",
    ):
        assert words in notes
    chosen = ss.import_bom(tmp_path / "Sensor.csv", columns={"part": "supplier part number"}, keep_dnp=True)
    assert placed(chosen) == {"9-1": 3, "9-2": 1, "9-3": 4}


@pytest.mark.parametrize(
    ("text", "count"), [("R1, R2;R3 R4 ", 4), ("C1-C4, C9", 5), ("C1 - 4", 4), ("J1-A", 1), ("", 0)]
)
def test_designators_are_counted(text, count):
    assert len(designators_in(text)) == count


def test_an_imported_bom_goes_on_to_a_study(tmp_path):
    write(tmp_path, A="Designator;MPN / U1,U2;Chip", B="Qty,PartNumber / 1,chip")
    done = cli("import", "bom", tmp_path / "A.csv", tmp_path / "B.csv", "--out", tmp_path / "m", "--json")
    assert json.loads(done.stdout)["placed"] == 3
    write(tmp_path / "m", items="item,life / Chip,1 y", stock="item,quantity / Chip,7")
    assert ss.eom(ss.load(tmp_path / "m"), histories=1).to_dict()["first_eom"]["mean"] == 3


def test_a_file_without_part_numbers_says_which_flag_to_use(tmp_path):
    message = error_of(ss.import_bom, write(tmp_path, A="Ref,Zq,Qty / R1,1k,1") / "A.csv")
    assert "--part-column HEADER with one of: 'Zq' (1k)" in message


def card_row(part, **cells):
    cells = {"A": part, "B": "Obsolete", "C": "Store", "D": 0, "E": 1, "R": 100} | cells
    return ",".join(str(cells.get(chr(65 + n), "")) for n in range(21))


def calce_files(folder):
    for name, spares, lives in (("Card 1", 6, (350, 100)), ("Card 2", 3, (100, 275))):
        rows = [
            card_row("Part 1", F="Fixed Value", O=lives[0], Q=spares, S=2011, T=0),
            card_row("Part 2", F="None", O=lives[1]),
        ]
        write(folder / "cards", **{name: " / ".join([name, "2", *rows])})
    write(folder, a="Store / 2 / Part 1,10 / Part 2,9", b="Fleet / 2 / Card 1,1 / Card 2,1")
    return folder


def test_calce_files_reproduce_the_published_example(tmp_path):
    assert cli("import", "calce", calce_files(tmp_path / "in"), "--out", tmp_path / "m.xlsx").exit_code == 0
    result = ss.eom(ss.load(tmp_path / "m.xlsx", {"policy.harvest": True}), histories=1).to_dict()
    assert result["first_eom"]["mean_operating_hours"] == pytest.approx(1463.64, abs=0.005)


def test_calce_distributions_histories_and_schedules(tmp_path):
    rows = [
        card_row("a", F="Weibull (3 parameter)", H=2, N=900, M=50, Q=4, S=2000, T=5, R=80, U=3),
        card_row("b", F="Triangular", J=1, G=2, K=4),
        card_row("c", F="Normal", G=500, L=20),
        card_row("d", F="Exponential", N=700),
        card_row("e", F="None", D=3, P=2004.5),
    ]
    write(
        tmp_path,
        card=" / ".join(["K", "5", *rows]),
        s="Store / 1 / a,1",
        f="Fleet / 1 / K,9",
        retirement="K / 1 / 1,2015,2",
    )
    model = ss.import_calce(tmp_path, settings={"start": 2010})
    assert [row.life and row.life.parameters for row in model.rows("bom")] == [
        (2, 900, 50),
        (1, 2, 4),
        (500, 20),
        (700,),
        None,
    ]
    assert (
        model.rows("bom")[4].first_failure,
        model.item("a").harvestability,
        model.rows("stock")[1].loss_per_year,
    ) == (2004.5, 0.8, 0.05)
    assert model.table("schedule").values.tolist() == [[2015, "retire", "K", 2]]


def test_calce_errors_have_their_cells(tmp_path):
    write(
        calce_files(tmp_path) / "cards",
        **{"Card 2": f"Card 2 / 1 / {card_row('Part 1', F='Weibull 2', H=2, C='Stor')}"},
    )
    message = error_of(ss.import_calce, tmp_path)
    assert "row 3, column N: this cell is blank" in message and "Did you mean 'Store'" in message
