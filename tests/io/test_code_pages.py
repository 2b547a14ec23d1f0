"""Text that is not Unicode is read in the code page that it was saved in, or the note says that this is in doubt."""

import pytest

import sustainsim as ss

GERMAN = ["Kühlkörper", "Gehäuse groß", "Lüfter"]
FRENCH = ["Résistance", "Carte mère", "Boîtier étanche"]
SPANISH = ["Batería", "Módulo de señal", "Válvula"]
ENGLISH = ["Capacitor 10µF", "Sensor 85°C", "Resistor ±5%"]
POLISH = ["Płyta główna", "Łożysko", "Złącze"]
CZECH = ["Převodník", "Těsnění", "Řídicí deska"]
RUSSIAN = ["Плата питания", "Реле", "Датчик"]


def read(folder, names, page, end="\r\n"):
    (folder / "items.csv").write_bytes(end.join(["item", *names]).encode(page))
    loaded = ss.load(folder)
    (note,) = loaded.warnings
    return [row.item for row in loaded.rows("items")], note.message


@pytest.mark.parametrize(
    ("page", "names"),
    [
        *(
            (page, names)
            for page in ("cp1252", "mac_roman", "cp850", "cp437")
            for names in (GERMAN, FRENCH, SPANISH, ENGLISH)
        ),
        *((page, names) for page in ("cp1250", "cp852") for names in (POLISH, CZECH)),
        ("cp1251", RUSSIAN),
        ("cp866", RUSSIAN),
        ("cp850", ["Strømforsyning", "Køler", "Relæ"]),
        ("cp437", ["Load 50Ω", "Shunt 10 kΩ", "Sensor 85°C"]),
    ],
)
def test_the_code_pages_that_excel_writes(tmp_path, page, names):
    assert read(tmp_path, names, page)[0] == names


@pytest.mark.parametrize(
    "names",
    [
        ["Tromsø", "Málaga", "Crème"],
        ["Škoda pump", "Køler", "Conexión"],
        ["Operator’s panel"],
        ["on–off switch"],
        ["fan—rear"],
        ["Torque kg·m"],
        ["GEHÄUSE", "STRAßE"],
    ],
)
def test_unusual_text_in_cp1252_stays_so(tmp_path, names):
    assert read(tmp_path, names, "cp1252")[0] == names


def test_the_line_ends_of_a_macintosh_settle_a_doubt(tmp_path):
    names, note = read(tmp_path, ["Køler"], "mac_roman", end="\r")
    assert names == ["Køler"] and "not certain" not in note


def test_a_doubtful_guess_shows_the_other_reading_and_the_remedy(tmp_path):
    _, note = read(tmp_path, ["Köln"], "mac_roman")
    assert "not certain" in note and "'Köln' with --encoding mac_roman" in note and "CSV UTF-8" in note


def test_a_clear_guess_raises_no_doubt(tmp_path):
    _, note = read(tmp_path, GERMAN, "cp850")
    assert note == "not UTF-8, so read as cp850, as in 'Kühlkörper'. If that looks wrong, give --encoding."
