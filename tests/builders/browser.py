"""Starts the app as a user does, and drives it in Chromium."""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

ROOT = Path(__file__).parents[2]
ENDPOINT = os.environ.get("CHROMIUM_ENDPOINT")  # under Wine, Chromium runs outside and is reached here
CHROMIUM = ENDPOINT or next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
PATIENCE = 400_000  # milliseconds: a study may have to compile first
expect.set_options(timeout=60_000)


class App:
    def __init__(self, folder, *arguments):
        # As a background job, this process may have been started with Ctrl-C ignored.
        script = "import signal, sustainsim.cli; signal.signal(2, signal.default_int_handler); sustainsim.cli.main()"
        self.folder, self._errors = folder, (folder / "errors.txt").open("w+")
        inherited = {name: value for name, value in os.environ.items() if "PYTEST" not in name}
        self.process = subprocess.Popen(
            [sys.executable, "-c", script, "app", "--no-browser", *map(str, arguments)],
            cwd=folder,
            env=inherited | {"PYTHONPATH": str(ROOT), "SUSTAINSIM_USER_FOLDER": str(folder / "user")},
            stdout=subprocess.PIPE,
            stderr=self._errors,
            text=True,
        )
        found = re.search(r"(http://127\.0\.0\.1:(\d+))/\S*token=(\S+)", self.process.stdout.readline())
        assert found, self.errors()
        self.address, self.origin, self.port, self.token = found[0], found[1], int(found[2]), found[3]

    def errors(self):
        self._errors.seek(0)
        return self._errors.read()

    def children(self):
        """The worker, and the compiler while that runs. Linux only."""
        lists = Path(f"/proc/{self.process.pid}/task").glob("*/children")
        numbers = [int(number) for file in lists for number in file.read_text().split()]
        return [number for number in numbers if b"spawn_main" in Path(f"/proc/{number}/cmdline").read_bytes()]

    def stop(self):
        """As Ctrl-C does. Returns what it printed since its address."""
        self.process.send_signal(signal.SIGINT if os.name == "posix" else signal.SIGTERM)
        return self.process.communicate(timeout=60)[0]


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        if ENDPOINT:
            browser = playwright.chromium.connect(ENDPOINT)
        else:
            browser = playwright.chromium.launch(executable_path=CHROMIUM)
        yield browser
        browser.close()


class User:
    """A laptop's browser window. ``requests`` and ``faults`` gather what its pages asked for and raised."""

    def __init__(self, browser, app, beside=None):
        context = beside.page.context if beside else browser.new_context(viewport={"width": 1366, "height": 768})
        context.grant_permissions(["clipboard-read", "clipboard-write"])
        self.page, self.requests, self.faults = context.new_page(), [], []
        self.page.set_default_timeout(60_000)
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("websocket", lambda socket: self.requests.append(socket.url))
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on("console", lambda message: self.faults.extend([message.text] * (message.type == "error")))
        self.page.goto(app.address)
        self.wait_until_live()

    def wait_until_live(self):
        self.page.wait_for_function("window.did_handshake")

    def arrive(self, route):
        self.page.wait_for_url(f"**{route}", timeout=PATIENCE)
        self.wait_until_live()

    def go(self, name):
        link = self.page.get_by_role("link", name=name, exact=True)
        with self.page.expect_navigation():
            link.click()
        self.wait_until_live()

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def fill(self, label, text):
        self.page.get_by_label(label, exact=True).fill(text)

    def sees(self, text):
        self.page.get_by_text(text).first.wait_for(timeout=PATIENCE)

    def drop(self, kind, *paths):
        self.page.locator(f"[data-kind={kind}] input[type=file]").set_input_files(paths)

    def open_tab(self, name, header):
        self.page.get_by_role("tab", name=re.compile(rf"^(✖ )?{name}\b")).first.click()
        self.page.get_by_role("columnheader", name=header).first.wait_for()

    def cell(self, row, column):
        return self.page.locator(f'[row-index="{row}"] [col-id="c{column}"]')

    def type(self, row, column, text):
        self.cell(row, column).click()
        self.page.keyboard.press("Enter")
        self.cell(row, column).locator("input").fill(text)
        self.page.keyboard.press("Enter")

    def paste(self, row, column, text):
        self.cell(row, column).click()
        self.page.evaluate("text => navigator.clipboard.writeText(text)", text)
        self.page.keyboard.press("Control+v")

    def set_up(self, question, **options):
        self.go("Ask")
        self.page.get_by_role("button", name=question).click()
        self.page.get_by_role("heading", name=question).wait_for()
        if options and not self.page.get_by_label(next(iter(options)), exact=True).is_visible():
            self.page.get_by_text("More options").click()
        for label, text in options.items():
            self.fill(label, text)

    def start(self, question, **options):
        self.set_up(question, **options)
        self.press("Run")

    def ask(self, question, **options):
        self.start(question, **options)
        self.arrive("/answer")
        return self.words()

    def words(self):
        self.page.locator(".words").wait_for(timeout=PATIENCE)
        return self.page.locator(".words > *").all_inner_texts()

    def download(self, button):
        with self.page.expect_download() as download:
            self.press(button)
        with tempfile.TemporaryDirectory() as folder:
            download.value.save_as(copy := Path(folder, "download"))
            return copy.read_bytes()


def begin(user, opening):
    """An earlier test may have left edits."""
    has_edits = user.page.get_by_text("unsaved edits").is_visible()
    opening()
    if has_edits:
        user.press("Discard the edits")


def open_path(user, path):
    user.fill("Or its place on this computer", str(path))
    begin(user, lambda: user.press("Open"))
    user.arrive("/model")
