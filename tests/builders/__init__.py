"""What tests share: ways to build models and files, and assertions. No test file imports another."""

import csv
import io
import math
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import sustainsim as ss
from sustainsim.cli.commands import app

ROOT = Path(__file__).parents[2]
MODELS = ROOT / "models"
NO_DRIFT = {"policy.drift": 0}  # true rates stay as they are, as the textbook's closed forms take them
WEARS_OUT = NO_DRIFT | {"policy.wears_out": True}  # and a count allows for wear-out


def rows(text):
    """A table from CSV text, whose lines may also be separated by ' / '."""
    lines = [line.strip() for line in text.replace(" / ", "\n").strip().splitlines()]
    return list(csv.DictReader(io.StringIO("\n".join(lines))))


def model(settings=None, **tables):
    return ss.Model(settings, **{name: rows(t) if isinstance(t, str) else t for name, t in tables.items()})


def write(folder, **files):
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        path = folder / ("model.toml" if name == "model" else f"{name}.csv")
        path.write_text(text.replace(" / ", "\n") + "\n", encoding="utf-8")
    return folder


def cli(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


def error_of(call, *arguments, **keywords):
    with pytest.raises(ss.ModelError) as caught:
        call(*arguments, **keywords)
    return str(caught.value)


def counts(result):
    return dict(zip(result.events["event"], result.events["mean"], strict=True))


def costs(result):
    return dict(zip(result.costs["kind"], result.costs["mean"], strict=True))


def assert_within_error(estimate, expected):
    """Four standard errors: a right answer fails once in 16,000."""
    assert abs(estimate["mean"] - expected) <= 4 * estimate["stderr"] + 1e-9, (estimate, expected)


def assert_same_mean(first, second, what=""):
    """Wider, at 4.5 standard errors, because a test makes many such comparisons."""
    first, second = np.asarray(first, float), np.asarray(second, float)
    stderr = math.sqrt(first.var(ddof=1) / len(first) + second.var(ddof=1) / len(second))
    allowed = 4.5 * stderr + 1e-9 * (1 + abs(first.mean()))
    assert abs(first.mean() - second.mean()) <= allowed, (what, first.mean(), second.mean(), stderr)


def assert_met(figures):
    """Figures without a target are only context, so there must be some with one."""
    held = [figure for figure in figures if figure.met is not None]
    assert held, "No figure is held to anything"
    missed = [str(figure) for figure in held if not figure.met]
    assert not missed, "\n".join(missed)
