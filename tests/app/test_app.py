"""The app in a real browser: a whole job, its guards, and that no edit is lost."""

import http.client
import json
import os
import re
import signal
import subprocess
import sys

import pytest

import sustainsim as ss
from sustainsim.core.dates import date_words
from tests.builders import MODELS
from tests.builders.browser import CHROMIUM, App, User, begin, expect, open_path

pytestmark = [
    pytest.mark.skipif(not CHROMIUM, reason="The app's tests need Chromium, which is not installed."),
    pytest.mark.xdist_group("app"),
]
HOSTILE = "<script>alert(1)</script><img src=x onerror=alert(1)>"
CYRILLIC_AND_CHINESE = "Реле 继电器"


def command_line(*arguments):
    line = [sys.executable, "-m", "sustainsim", *map(str, arguments), "--json"]
    return json.loads(subprocess.run(line, capture_output=True, text=True, check=True).stdout)


def save_as(user, path):
    user.press("Save as")
    user.fill("Where on this computer", str(path))
    user.press("Save here")
    user.sees(f"Saved {path}")


def test_from_a_bom_to_a_proved_plan(user, tmp_path):
    bom = tmp_path / "Receiver.csv"
    bom.write_text(f"Part Number,Qty\n{HOSTILE},2\n{CYRILLIC_AND_CHINESE},1\n", encoding="utf-8")
    begin(user, lambda: user.press("Start with a blank model"))
    user.arrive("/model")
    user.go("Start")
    user.drop("bom", bom)
    user.arrive("/model")
    expect(user.cell(0, 1)).to_have_text(HOSTILE)
    user.open_tab("settings", "Setting")
    user.paste(0, 1, "start\t2027\r\nend\t2047\r\n")
    user.open_tab("items", "mtbf")
    user.paste(0, 0, f"Part\tMTBF (years)\tPrice\r\n{HOSTILE}\t60\t90\r\n{CYRILLIC_AND_CHINESE}\t100\t15\r\n")
    user.sees("with their headers as the table items")
    user.open_tab("fleet", "quantity")
    user.type(0, 1, "200")
    user.open_tab("stock", "quantity")
    user.paste(0, 0, f"{HOSTILE}\t20\r\n{CYRILLIC_AND_CHINESE}\tplenty\r\n")
    expect(user.cell(1, 1)).to_have_class(re.compile("cell-error"))
    user.open_tab("bom", "parent")
    user.page.get_by_role("button", name="stock, row 3, column quantity").click()
    expect(user.cell(1, 1)).to_be_focused()
    user.page.keyboard.type("12\n")
    user.sees("No errors")
    save_as(user, before := tmp_path / "before.xlsx")

    words = user.ask("How long will the spares last")
    assert words == command_line("eom", before)["answer"] and HOSTILE in " ".join(words)
    user.page.locator(".nicegui-echart").nth(1).hover()
    expect(user.page.locator(".nicegui-echart").nth(1).locator("div div").first).to_contain_text("on Receiver")
    report = user.download("Download the report").decode()
    assert words[0] in report and "<script>" not in report and CYRILLIC_AND_CHINESE in report

    user.go("What if")
    user.press("Add this scenario")
    swept = command_line("sweep", "eom", before, "--vary", "stock.quantity", "--values", "1x,2x")["sweep"]
    assert f"at {date_words(swept[1]['mean_supported_until'])}" in user.words()[0]

    planned = command_line("plan", before, "--confidence", "80%", "--out", tmp_path / "plan")
    assert user.ask("What should we buy and redesign", Confidence="80%") == planned["answer"]
    user.press("Apply this plan to the model")
    user.arrive("/model")
    save_as(user, after := tmp_path / "after")
    held = 1 - ss.eom(ss.load(after), histories=4000, seed=7).to_dict()["first_eom"]["probability"]
    assert held == pytest.approx(planned["confidence"]["mean"], abs=0.035) and held > 0.75
    user.go("What if")
    user.sees("How long will the spares last")


def test_a_last_time_buy_from_five_boxes(user):
    user.fill("How many are installed", "600")
    user.press("How many should I buy?")
    user.sees("Support them until: this is missing")
    for label, text in (("MTBF of one", "400000h"), ("Support them until", "2140"), ("Spares on hand", "20")):
        user.fill(label, text)
    begin(user, lambda: user.press("How many should I buy?"))
    user.arrive("/answer")
    flags = ("--installed", 600, "--mtbf", "400000h", "--until", 2140, "--stock", 20)
    assert user.words() == command_line("buy", *flags)["answer"]
    assert "80%" in user.ask("How many should we buy", Confidence="80%")[0]

    user.go("Start")
    user.page.get_by_text("part-time use").click()
    user.fill("Hours that each one runs in a year", "3000")
    user.fill("Price of one, if known", "£86.50")
    begin(user, lambda: user.press("How many should I buy?"))
    user.arrive("/answer")
    more = ("--price", "£86.50", "--set", "operating_hours_per_year=3000")
    assert user.words() == command_line("buy", *flags, *more)["answer"]
    user.sees("cost is £")


def test_a_dropped_history_leads_to_its_forecast(user, tmp_path):
    path = tmp_path / "issues.csv"
    path.write_text("Part,2018,2019,2020,2021,2022,2023\nPump,4,7,,5,9,6\nValve,0,1,0,0,2,0\n")
    begin(user, lambda: user.press("Start with a blank model"))
    user.arrive("/model")
    user.go("Start")
    user.drop("demand", path)
    user.arrive("/ask")
    user.fill("Horizon", "2 y")
    user.press("Run")
    user.arrive("/answer")
    assert user.words() == command_line("forecast", path, "--horizon", "2 y")["answer"]
    user.page.locator(".nicegui-echart svg").first.wait_for()


def test_a_column_is_found_by_its_meaning(user):
    user.go("Model")
    user.open_tab("items", "item")
    user.press("Add a column")
    user.fill("Search the names and meanings", "go-ahead")
    expect(user.page.locator(".question:visible")).to_have_count(1)
    user.page.locator(".question:visible").click()
    user.page.get_by_role("columnheader", name="refresh_time").wait_for()
    user.press("Undo")


def test_a_column_is_picked_where_the_reader_cannot_tell(user, tmp_path):
    (bom := tmp_path / "Card.csv").write_text("Part Number,Qty,Quantity\nA-1,2,20\nB-2,1,10\n")
    has_edits = user.page.get_by_text("unsaved edits").is_visible()
    has_model = user.page.locator("nav .ellipsis").inner_text()
    user.drop("bom", bom)
    user.page.get_by_label("The quantity column").click()
    user.page.get_by_role("option", name="Quantity").click()
    user.press("Read the file")
    if has_model:
        user.press("Start a new model")
    if has_edits:
        user.press("Discard the edits")
    user.arrive("/model")
    expect(user.cell(0, 2)).to_have_text("20")


@pytest.mark.skipif(sys.platform != "linux", reason="It finds the worker in /proc.")
def test_no_edit_is_lost_to_a_reload_a_cancel_a_killed_worker_or_a_change_on_disk(user, app, tmp_path):
    ss.save(ss.example("two-echelon"), path := tmp_path / "network")
    open_path(user, path)
    user.type(0, 1, "My edit")
    user.sees("unsaved edits")
    user.page.reload()
    user.wait_until_live()
    expect(user.cell(0, 1)).to_have_text("My edit")
    user.press("Undo")
    expect(user.cell(0, 1)).not_to_have_text("My edit")
    user.press("Redo")

    endless = {"Years": "20000", "Replications": "100000"}
    user.start("How much of the fleet", **endless)
    user.sees("Replications:")
    user.press("Cancel the run")
    expect(user.page.get_by_role("button", name="Run", exact=True)).to_be_enabled()
    user.press("Run")
    user.sees("Replications:")
    for child in app.children():
        os.kill(child, signal.SIGKILL)
    user.sees("ended before it was done")
    assert "availability" in user.ask("How much of the fleet", Years="10", Replications="2")[0]

    (path / "model.toml").write_text('name = "Their edit"')
    user.press("Save")
    user.sees("has changed on disk")
    assert ss.load(path).name == "Their edit"
    user.press("Replace it")
    user.sees("is kept as")
    assert (ss.load(path).name, ss.load(path / "before save 1").name) == ("My edit", "Their edit")


@pytest.mark.skipif(os.name != "posix", reason="It sends Ctrl-C.")
def test_ending_the_app_keeps_unsaved_edits(browser, tmp_path):
    own = App(tmp_path, MODELS / "two-cards")
    try:
        editing = User(browser, own)
        editing.type(0, 1, "My edit")
        editing.sees("unsaved edits")
    finally:
        printed = own.stop()
    assert ss.load(re.search("Your unsaved edits are in (.+)", printed)[1]).name == "My edit"


def status(app, path, method="GET", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", app.port, timeout=60)
    connection.request(method, path, headers={name.replace("_", "-"): value for name, value in headers.items()})
    return connection.getresponse().status


def test_only_the_browser_with_the_token_is_let_in(app):
    cookie = f"sustainsim_{app.port}={app.token}"
    handshake = {"Upgrade": "websocket", "Connection": "Upgrade", "Sec_WebSocket_Version": "13"}
    handshake["Sec_WebSocket_Key"] = "A" * 22 + "=="
    for path, method, headers, admitted in (
        ("/model", "GET", {}, 200),
        ("/_nicegui_ws/socket.io/?EIO=4&transport=polling", "GET", {}, 200),
        ("/_nicegui_ws/socket.io/?EIO=4&transport=websocket", "GET", handshake, 101),
        ("/_nicegui/client/unknown/upload/1", "POST", {}, 404),
    ):
        assert status(app, path, method, **headers, Cookie=cookie, Origin=app.origin) == admitted
        for refused in (
            {},
            {"Cookie": cookie + "x"},
            {"Cookie": cookie, "Origin": "http://example.org"},
            {"Cookie": cookie, "Origin": "null"},
            {"Cookie": cookie, "Origin": f"http://127.0.0.1:{app.port + 1}"},
            {"Cookie": cookie, "Host": f"example.org:{app.port}"},
        ):
            assert status(app, path, method, **headers, **refused) == 403
    assert (status(app, f"/?token={app.token}"), status(app, "/?token=wrong")) == (303, 403)
    assert status(app, "/_nicegui/client/unknown/upload/1", "POST", Cookie=cookie, Content_Length=str(2**30)) == 413
