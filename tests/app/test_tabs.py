"""In a real browser: each tab's view is its own, and each answer knows what made it."""

import io
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import openpyxl
import pytest

import sustainsim as ss
from tests.builders import model
from tests.builders.browser import CHROMIUM, PATIENCE, User, expect, open_path

pytestmark = [
    pytest.mark.skipif(not CHROMIUM, reason="The app's tests need Chromium, which is not installed."),
    pytest.mark.xdist_group("app"),
]
LASTS, BUY, PLAN = "How long will the spares last", "How many should we buy", "What should we buy and redesign"
REFRESH = "Which card's redesign"
CARD = "Receiver, intermediate frequency, dual channel, with built-in test, shipboard, mark 2"
RADIOS = model(
    {"name": "Radios", "start": 2030, "end": 2040},
    items="item,mtbf,price,obsolete_on / Chip,100 y,10,2031",
    bom=[{"parent": CARD, "item": "Chip"}],
    fleet=[{"item": CARD, "quantity": 300}],
    stock="item,quantity / Chip,15",
)


@pytest.fixture
def first(user, tmp_path):
    ss.save(RADIOS, tmp_path / "radios")
    open_path(user, tmp_path / "radios")
    return user


@pytest.fixture
def second(first, browser, app):
    """Another tab of the same browser."""
    own = User(browser, app, beside=first)
    yield own
    assert own.faults == []


def mark(user):
    return user.page.locator("[data-mark=outdated]")


def origin(user):
    return user.page.locator("[data-mark=origin]")


def assert_current(user):
    expect(mark(user)).to_have_count(1, timeout=PATIENCE)
    expect(mark(user)).to_be_hidden(timeout=PATIENCE)


def choose(user, question):
    user.page.get_by_label("Question", exact=True).click()
    user.page.get_by_role("option", name=question).click()
    expect(user.page.get_by_role("option")).to_have_count(0)


def test_a_run_uses_what_its_own_tab_shows(first, second):
    for user, confidence in ((first, "95%"), (second, "80%")):
        user.set_up(BUY, Confidence=confidence)
    second.set_up(LASTS)
    second.set_up(BUY)
    first.press("Run")
    first.arrive("/answer")
    assert "95% confidence" in first.words()[0]
    expect(origin(first)).to_contain_text("at the last order? Options: Confidence 95%. Model: Radios")
    assert_current(first)
    assert second.page.url.endswith("/ask")
    expect(second.page.get_by_label("Confidence", exact=True)).to_have_value("80%")
    second.go("Answer")
    expect(mark(second)).to_contain_text("not for the options")

    first.go("Start")
    first.fill("How many are installed", "600")
    first.press("How many should I buy?")
    first.sees("give either this, or “Failures so far, in place of an MTBF”")
    second.go("Start")
    expect(second.page.get_by_label("How many are installed")).to_have_value("")
    expect(second.page.get_by_text("this is missing")).to_have_count(0)
    first.page.reload()
    expect(first.page.get_by_label("How many are installed")).to_have_value("600")
    first.sees("this is missing")


def test_an_answer_is_marked_after_an_edit_in_another_tab_and_says_so_when_it_is_used(first, second):
    first.ask(PLAN)
    assert_current(first)
    assert "Out of date" not in first.download("Download the report").decode()
    second.go("Model")
    second.type(0, 1, "Renamed")
    expect(mark(first)).to_contain_text("The model has been edited")

    with first.page.expect_download() as download:
        report = first.download("Download the report").decode()
    assert download.value.suggested_filename == "Radios plan.html"
    assert "The model has been edited" in report and "Renamed" not in report and ".csv" not in report
    sheet = openpyxl.load_workbook(io.BytesIO(first.download("Download the tables")))["answer"]
    assert any("The model has been edited" in (text or "") for _, text in sheet.values)
    first.press("Apply this plan to the model")
    first.sees("Replace the table schedule")
    first.press("Cancel")

    second.press("Undo")
    assert_current(first)
    first.press("Apply this plan to the model")
    first.arrive("/model")
    first.press("Undo")
    first.go("Answer")
    assert_current(first)


def test_a_comparison_is_marked_when_its_controls_have_changed(first, second):
    first.set_up(REFRESH, Histories="1000000", Engine="simpy")
    first.set_up(LASTS, Histories="50")
    first.go("What if")
    first.fill("Of this item (blank for all)", "Chip")
    first.press("Add this scenario")
    assert first.words()[0].startswith("Stock of Chip × 2: ")
    assert_current(first)
    second.go("What if")
    expect(second.page.get_by_label("Of this item (blank for all)")).to_have_value("")
    expect(second.page.get_by_role("button", name="Remove")).to_have_count(0)

    first.set_up(LASTS, Histories="60")
    first.go("What if")
    expect(first.page.get_by_label("Of this item (blank for all)")).to_have_value("Chip")
    expect(mark(first)).to_contain_text("not for the options")
    expect(origin(first)).to_contain_text("Histories 50")
    first.press("Compare again")
    expect(origin(first)).to_contain_text("Histories 60", timeout=PATIENCE)
    assert_current(first)

    choose(first, REFRESH)
    first.sees("Cancel the run")
    choose(first, BUY)
    first.sees("A study is running")
    first.press("Cancel the run")
    expect(first.page.get_by_role("button", name="Add this scenario")).to_be_enabled()
    expect(mark(first)).to_contain_text("not for the question")
    expect(origin(first)).to_contain_text(LASTS)
    first.press("Compare again")
    first.sees("the quantity to buy is 15 lower")
    assert_current(first)


def test_a_failure_stays_with_its_own_question_and_tab(first, second):
    first.start(BUY, Confidence="much")
    first.sees("Confidence: 'much'")
    second.set_up(BUY)
    first.page.get_by_role("button", name=LASTS).click()
    first.page.get_by_role("heading", name=LASTS).wait_for()
    for user in (first, second):
        expect(user.page.get_by_text("gave no answer")).to_have_count(0)
    first.set_up(BUY)
    first.sees("Confidence: 'much'")


def test_a_long_name_leaves_the_charts_their_room(first):
    first.ask(PLAN)
    health = first.page.locator(".nicegui-echart", has_text="Receiver, int").first
    expect(health).to_contain_text("mark 2")
    widths = first.page.locator(".nicegui-echart text", has_text="Receiver, int").evaluate_all(
        "texts => texts.map(text => text.getBoundingClientRect().width / text.ownerSVGElement.clientWidth)"
    )
    assert widths and max(widths) < 0.45


def test_the_printed_address_opens_from_another_sites_page_and_no_other_address_does(browser, app):
    class Terminal(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("content-type", "text/html")
            self.end_headers()
            self.wfile.write(f'<a href="{app.address}">printed</a> <a href="{app.origin}/ask">guessed</a>'.encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Terminal) as server, browser.new_context() as context:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            page = context.new_page()
            page.set_default_timeout(60_000)
            for link, shown in (("printed", "Size one last-time buy"), ("guessed", "Open the whole address")):
                page.goto(f"http://localhost:{server.server_port}/")
                page.get_by_role("link", name=link).click()
                expect(page.get_by_text(shown)).to_be_visible()
                assert app.token not in page.url
        finally:
            server.shutdown()
