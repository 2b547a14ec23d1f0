"""The whole application: importing the commands adds them to it."""

from sustainsim.cli import studies, models, browser  # isort: skip
from sustainsim.cli.app import app

__all__ = ["app", "browser", "models", "studies"]
