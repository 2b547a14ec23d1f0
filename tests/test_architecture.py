"""Imports flow one way, and the package holds all of itself."""

import ast
import subprocess
import sys
import tomllib

import sustainsim as ss
from tests.helpers import MODELS, ROOT

SHARED = ["model", "engines.records", "engines.streams"]
ENGINES = [*SHARED, "engines.process", "engines.array"]
MAY_IMPORT = {
    "model": [],
    "io": ["model"],
    "engines.streams": ["model"],
    "engines.records": SHARED,
    "engines.process": SHARED,
    "engines.array": SHARED,
    "engines.runner": ENGINES,
    "events": ENGINES,
    "sparing": ["model"],
    "report": ["model"],
    "studies": [*ENGINES, "engines.runner", "sparing", "report"],
}


def imports_of(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{file} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_imports_flow_one_way():
    checked, wrong = set(), []
    for file in (ROOT / "sustainsim").rglob("*.py"):
        module = ".".join(file.relative_to(ROOT / "sustainsim").with_suffix("").parts)
        layer = next((layer for layer in MAY_IMPORT if f"{module}.".startswith(f"{layer}.")), None)
        if layer is None:
            assert module.startswith(("cli.", "__", "engines.__")), f"{module} is in no layer"
            continue
        checked.add(layer)
        allowed = tuple(f"sustainsim.{name}." for name in (layer, *MAY_IMPORT[layer]))
        wrong += [
            (module, name)
            for name in imports_of(file)
            if name.startswith("sustainsim") and not f"{name}.".startswith(allowed)
        ]
    assert (wrong, checked) == ([], set(MAY_IMPORT))


def test_every_package_is_listed_for_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {".".join(file.parent.relative_to(ROOT).parts) for file in (ROOT / "sustainsim").rglob("*.py")}
    assert set(listed) == found | {"sustainsim.examples"}


def test_the_public_names_all_load():
    assert all(callable(getattr(ss, name)) for name in ss.__all__ if name != "__version__")


def test_the_command_line_starts_without_the_heavy_libraries():
    script = "import sys, sustainsim.cli.commands; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "typer" in loaded and not {"numpy", "pandas", "numba", "networkx", "pydantic", "simpy"} & set(loaded)


def test_eom_on_a_flat_model_runs_without_networkx():
    line = [sys.executable, "-X", "importtime", "-m", "sustainsim", "eom", MODELS / "two-cards", "--histories", "2"]
    loaded = subprocess.run(line, capture_output=True, text=True, check=True).stderr.split()
    assert "sustainsim.model.checks" in loaded and "networkx" not in loaded
