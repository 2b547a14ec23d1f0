"""Serves the pages on this computer alone."""

import gc
import logging
import math
import secrets
import socket
import threading
import webbrowser
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import uvicorn
from fastapi import FastAPI
from nicegui import binding, ui

from sustainsim.app import files
from sustainsim.app.guard import Guard
from sustainsim.app.pages import answer, ask, model, start, what_if
from sustainsim.app.workspace import Workspace
from sustainsim.core.problems import ModelError, Problem

_PAGES = {"/": start, "/model": model, "/ask": ask, "/answer": answer, "/what-if": what_if}


def serve(path: Path | None, port: int | None, open_browser: bool) -> None:
    """Runs until Ctrl-C. If edits are unsaved then, it says where their recovery copy is."""
    gc.set_threshold(20_000, 10, 10)  # a command seldom collects garbage, but the app runs for hours
    work = Workspace()
    if path:
        work.begin(files.open_model(path))
    listener = _listen(port)
    port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
    address = f"http://127.0.0.1:{port}/{'model' if path else ''}?token={token}"
    config = uvicorn.Config(Guard(_site(work), token, port), log_level="warning", timeout_graceful_shutdown=1)
    logging.getLogger("uvicorn.error").addFilter(_is_fault)
    work.worker.start()
    work.worker.compile_in_background()
    work.recovery.find_left()
    print(f"sustainsim is at {address}\nKeep this window open while you work. Ctrl-C ends it.", flush=True)
    if open_browser:
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
    try:
        with work.recovery.running(), suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])
    finally:
        if work.recovery.failure:
            print(f"Your last edits could not be kept. {work.recovery.failure}", flush=True)
        if work.recovery.path:
            print(
                f"Your unsaved edits are in {work.recovery.path}\nThe app offers them when it next starts.", flush=True
            )
        work.worker.close()


def _is_fault(record: logging.LogRecord) -> bool:
    """Starlette raises this error when a tab is closed before its request is answered, which is no fault."""
    return not (record.exc_info and str(record.exc_info[1]) == "No response returned.")


def _listen(port: int | None) -> socket.socket:
    try:
        listener = socket.create_server(("127.0.0.1", port or 0))
    except OSError as error:
        message = f"port {port} can't be used ({error.strerror}). Choose another, or leave this out."
        raise ModelError(Problem(message, "--port")) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _site(work: Workspace) -> FastAPI:
    for route, page in _PAGES.items():
        ui.page(route, response_timeout=120)(_without_arguments(partial(page.show, work)))
    binding.MAX_PROPAGATION_TIME = math.inf  # or NiceGUI complains whenever a study keeps the cores busy
    site = FastAPI(openapi_url=None)
    ui.run_with(site, title="sustainsim", language="en-US", reconnect_timeout=30, show_welcome_message=False)
    return site


def _without_arguments(show: Callable[[], Awaitable[None]]) -> Callable[[], Awaitable[None]]:
    """FastAPI would take a page's arguments from its address."""

    async def page() -> None:
        await show()

    return page
