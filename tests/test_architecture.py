"""Imports flow one way, the tests are laid out like the package, and commands load only what they need."""

import ast
import subprocess
import sys

import networkx as nx

import sustainsim as ss
from tests.builders import MODELS, ROOT

ROOMS = ["core", "kernels", "model", "io", "reliability", "resolved", "engines", "solvers", "report", "studies"]
MAY_IMPORT = {room: ROOMS[:number] for number, room in enumerate(ROOMS)} | {
    "model": ["core"],
    "report": ["core", "model"],
    "events": ["core", "engines"],
    "app": ROOMS,
}


def imports_of(file):
    """What the file imports when it runs, which leaves out what only mypy reads."""
    tree = ast.parse(file.read_text(encoding="utf-8"))
    tree.body = [node for node in tree.body if not ast.unparse(node).startswith("if TYPE_CHECKING")]
    for node in ast.walk(tree):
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
            assert module.startswith(("cli.", "__")), f"{module} is in no layer"
            continue
        checked.add(layer)
        allowed = tuple(f"sustainsim.{name}." for name in (layer, *MAY_IMPORT[layer]))
        wrong += [
            (module, name)
            for name in imports_of(file)
            if name.startswith("sustainsim") and not f"{name}.".startswith(allowed)
        ]
    assert (wrong, checked) == ([], set(MAY_IMPORT))


def test_no_modules_import_each_other_in_a_circle():
    files = {".".join(file.relative_to(ROOT).with_suffix("").parts): file for file in ROOT.glob("sustainsim/**/*.py")}
    graph = nx.DiGraph()
    for module, file in files.items():
        for name in imports_of(file):
            graph.add_edges_from((module, other) for other in (name, name.rpartition(".")[0]) if other in files)
    assert len(graph) > 100 and list(nx.simple_cycles(graph)) == []


def test_the_two_engines_do_not_import_each_other():
    for engine, other in (("process", "array"), ("array", "process")):
        names = [name for file in (ROOT / "sustainsim" / "engines" / engine).rglob("*.py") for name in imports_of(file)]
        assert names and [name for name in names if name.startswith(f"sustainsim.engines.{other}")] == []


def test_the_tests_are_laid_out_like_the_package():
    folders = {file.parent.relative_to(ROOT / "tests") for file in ROOT.glob("tests/*/**/test_*.py")}
    unmatched = [folder.as_posix() for folder in folders if not (ROOT / "sustainsim" / folder / "__init__.py").exists()]
    assert unmatched == ["release"]
    at_the_top = {file.name for file in ROOT.glob("tests/test_*.py")}
    of_the_whole_project = {"test_architecture.py", "test_back_tests.py", "test_docs.py", "test_validation.py"}
    assert at_the_top == of_the_whole_project, "Put a test in the folder of the code that it tests"


def test_nothing_imports_a_test_file():
    files = [*ROOT.glob("tests/**/*.py"), *ROOT.glob("validation/**/*.py")]
    imports = [(file.name, name) for file in files for name in imports_of(file) if name.startswith("tests.")]
    shared = ("tests.builders", "tests.release.cases")
    assert imports and [(file, name) for file, name in imports if not name.startswith(shared)] == []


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
