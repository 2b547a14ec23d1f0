"""The boxes of a last-time buy."""

from collections.abc import Awaitable, Callable

from sustainsim.app import widgets
from sustainsim.app.workspace import Workspace


def show_last_time_buy(work: Workspace, begin: Callable[..., Awaitable[bool]]) -> None:
    widgets.heading("Size one last-time buy", 2)
