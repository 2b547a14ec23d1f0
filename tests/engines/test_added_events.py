import pytest

import sustainsim as ss
from sustainsim.events import Duration, EventType
from tests.builders import costs, counts, error_of
from tests.builders.events import FLEET, Broker


class Flood(EventType):
    after: Duration

    def process(self, history, rng):
        yield history.wait(self.after)
        for stock in history.stocks(site="store"):
            history.record("flooded", stock.item, quantity=stock.remove(stock.good))
        history.charge("clean-up", 121)


class Surge(EventType):
    def process(self, history, rng):
        seen = []
        history.observe(seen.append)
        yield history.wait(8760 * 1.5)
        history.fail(history.cards()[0], "Chip")
        history.record("seen", quantity=len(seen))


def first(result):
    return result.to_dict()["first_eom"]["mean"]


def test_an_event_changes_stock_and_records_its_own_events_and_costs():
    result = ss.eom(FLEET, events=[Flood(after="2 y")], histories=2)
    assert (first(result), counts(result)["flooded"]) == (3, 3)
    assert costs(result) == pytest.approx({"clean-up": 100})


def test_an_added_source_comes_last_and_may_give_used_parts():
    assert first(ss.eom(FLEET, events=[Broker()], histories=2)) == 8.5


def test_an_event_observes_and_fails_cards():
    result = ss.eom(FLEET, events=[Surge()], histories=2)
    assert (first(result), counts(result)["seen"]) == (5.5, 1)


def test_auto_picks_simpy_and_says_why():
    result = ss.eom(FLEET, events=[Broker()], histories=2).to_dict()
    assert result["engine"] == "simpy" and "'broker'" in result["engine_reason"]
    assert "'broker'" in error_of(ss.eom, FLEET, events=[Broker()], engine="array")


def test_an_installed_type_is_named_in_the_settings(tmp_path, monkeypatch):
    info = tmp_path / "floods-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: floods\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[sustainsim.events]\nflood = {__name__}:Flood\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert first(ss.eom(FLEET.with_settings({"events.flood.after": 2}), histories=2)) == 3
    assert "no such parameter" in error_of(ss.eom, FLEET.with_settings({"events.flood.afta": 2}))
    assert "Did you mean 'flood'" in error_of(ss.eom, FLEET.with_settings({"events.flod.after": 2}))
