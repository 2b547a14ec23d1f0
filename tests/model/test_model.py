import networkx as nx
import pytest

import sustainsim as ss
from tests.builders import MODELS, error_of, model, write
from tests.builders.small_models import ONE_CARD, YEARS


def test_the_graphs_are_the_model():
    network = ss.load(MODELS / "two-echelon")
    assert set(network.supply.edges) == {("Depot", "Base-1"), ("Depot", "Base-2")}
    assert nx.descendants(network.indenture, "LRU") == {"SRU-1", "SRU-2"}
    assert nx.is_frozen(network.indenture)


@pytest.mark.parametrize("folder", sorted(path.parent for path in MODELS.glob("*/model.toml")), ids=lambda p: p.name)
def test_a_model_survives_its_own_dataframes(folder):
    original = rebuilt = ss.load(folder)
    for file in folder.glob("*.csv"):
        rebuilt = rebuilt.with_table(file.stem, original.table(file.stem))
    assert rebuilt.fingerprint == original.fingerprint
    assert original.with_settings({"costs.disposal": 77}).fingerprint != original.fingerprint


def test_all_errors_come_at_once_with_their_places(tmp_path):
    folder = write(
        tmp_path,
        model="start = 2011 / [policy] / harvst = true",
        items="item,life / Chip,3 fortnights",
        bom="parent,item,quantity / Card,Chip,two / Card,Chpi,1",
        fleet="item,quantty / Card,1",
    )
    message = error_of(ss.load, folder)
    for expected in (
        "model.toml, row 3: setting policy.harvst",
        "Did you mean 'policy.harvest'",
        "items.csv, row 2, column life: '3 fortnights'",
        "bom.csv, row 2, column quantity: 'two'",
        "bom.csv, row 3, column item: 'Chpi' is not in items.csv. Did you mean 'Chip'?",
        "Did you mean 'quantity'",
    ):
        assert expected in message


@pytest.mark.parametrize(
    ("settings", "tables", "words"),
    [
        ({}, {"bom": "parent,item / A,B / B,A"}, "holds itself: A > B > A"),
        ({}, {"bom": "parent,item / A,a"}, "holds itself: A > A"),
        ({}, {"sites": "site,supplier / X,Y / Y,X"}, "cycle"),
        ({}, {"sites": "site,supplier / X,X"}, "cycle"),
        ({}, {"bom": "parent,item,share / A,B,0.7 / A,C,0.7"}, "more than 1"),
        ({}, {"items": "item,price / A,1 / a,2"}, "conflict"),
        ({}, {"bom": "parent,item / Reciever,B", "fleet": "item,quantity / Receiver,1"}, "Did you mean 'Receiver'"),
        ({"format": 2}, {}, "Upgrade"),
        ({"start": 2020, "end": 2010}, {}, "not after start"),
        ({}, {"bom": [{"parent": n, "item": n + 1} for n in range(40)]}, "limit of 30 levels"),
    ],
)
def test_inconsistent_models(settings, tables, words):
    assert words in error_of(model, settings, **tables)


def test_repeated_rows_are_summed_with_a_note():
    stocked = model(bom="parent,item / Card,Chip", stock="item,quantity / Chip,2 / chip ,3")
    assert stocked.table("stock").to_dict("records") == [{"item": "Chip", "quantity": 5}]
    assert "summed" in str(stocked.warnings[0])


def test_stock_that_no_bom_uses_is_a_warning():
    assert "no BOM uses 'Fuse'" in str(model(bom="parent,item / A,B", stock="item,quantity / Fuse,1").warnings[0])


def test_an_unknown_name_in_many_rows_is_one_error_and_in_a_few_rows_is_marked_in_each():
    failures = [{"item": name, "time": 5} for name in ["Fan"] * 300 + ["Lamp"] * 2]
    with pytest.raises(ss.ModelError) as caught:
        model(YEARS, items="item / Chip", failures=failures, **ONE_CARD)
    messages = [problem.message for problem in caught.value.problems]
    assert len(messages) == 3 and "in 299 more rows too" in messages[0]
