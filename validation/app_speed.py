"""How quickly the app answers, in Chromium: scrolling, a warm what-if, and a cancel."""

import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from tests.builders.browser import CHROMIUM, App, User, chromium, expect
from validation import floors
from validation.common import MODELS, Figure, at_most, skipped

SCREEN_PERIOD = 1000 / 60  # ms
_SCROLL = """async () => {
    const api = sustainsim.grid, frames = [];
    let before = performance.now();
    for (let step = 0; step < 300; step++) {
        api.ensureIndexVisible(Math.min(3 * step, api.getDisplayedRowCount() - 1), "top");
        await new Promise(requestAnimationFrame);
        frames.push(performance.now() - before);
        before = performance.now();
    }
    return frames;
}"""


def _open(user: User, name: str) -> None:
    user.go("Start")
    user.fill("Or its place on this computer", str(MODELS / name))
    user.press("Open")
    user.arrive("/model")


def _scrolling(user: User) -> Iterator[Figure]:
    _open(user, "legacy-system")
    user.open_tab("bom", "parent")
    frames = user.page.evaluate(_SCROLL)
    what = "legacy-system's BOM, 3 rows a frame: median frame, ms"
    yield floors.seconds(what, statistics.median(frames), recorded=19, target=34)
    # Frames last whole periods of the screen, so a slow one is a whole period slower.
    yield floors.seconds("  95th percentile, ms", statistics.quantiles(frames, n=20)[-1], recorded=30 + SCREEN_PERIOD)


def _what_if(user: User) -> Iterator[Figure]:
    """The first also runs the model as it is, and loads the kernel."""
    _open(user, "signalling")
    user.go("What if")
    seconds = []
    for factor in ("1.1", "1.2", "1.3", "1.4", "1.5", "1.6"):
        user.fill("By", factor)
        began = time.perf_counter()
        user.press("Add this scenario")
        user.page.wait_for_function(f"document.querySelector('.words')?.innerText.includes('× {factor}')", timeout=0)
        seconds.append(time.perf_counter() - began)
    what = "signalling: a warm what-if, from click to answer, s"
    yield floors.seconds(what, statistics.median(seconds[1:]), recorded=0.7, target=1.5)


def _cancel(user: User) -> Iterator[Figure]:
    user.start("How long will the spares last", Histories="1000000")
    user.sees("Histories:")
    began = time.perf_counter()
    user.press("Cancel the run")
    expect(user.page.get_by_role("button", name="Run", exact=True)).to_be_enabled()
    yield at_most("a cancel, until another run can be asked for, s", 2, time.perf_counter() - began)


def figures() -> Iterator[Figure]:
    if not CHROMIUM:
        yield skipped("The app", "it needs Chromium")
        return
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        app = App(Path(folder))
        try:
            user = User(browser, app)
            while len(app.children()) > 1:  # the kernels are still being compiled or loaded
                time.sleep(1)
            for part in (_scrolling, _what_if, _cancel):
                yield from part(user)
        finally:
            app.stop()
