"""One app and one browser for all the tests that need them, as each is slow to start."""

import pytest

from tests.builders.browser import App, User, chromium


@pytest.fixture(scope="package")
def app(tmp_path_factory):
    started = App(tmp_path_factory.mktemp("app"))
    yield started
    started.stop()


@pytest.fixture(scope="package")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def user(browser, app):
    """Every test also shows that its pages ask nothing of another host, raise nothing, and run no text as code."""
    own, before = User(browser, app), app.errors()
    own.page.on("dialog", lambda dialog: (own.faults.append("A name was run as code."), dialog.dismiss()))
    yield own
    own.page.context.close()
    ours = (f"{app.origin}/", f"ws://127.0.0.1:{app.port}/", "data:", f"blob:{app.origin}/")
    assert own.requests and [address for address in own.requests if not address.startswith(ours)] == []
    assert (own.faults, app.errors()) == ([], before)
