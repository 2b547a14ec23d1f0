"""What is compiled again and when, and what happens when the cache fails. Most tests use a tiny kernel."""

import errno
import importlib
import os
import py_compile
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numba
import numpy as np
import pytest

from sustainsim.kernels import compiler, digest
from tests.builders import MODELS, ROOT, error_of

SOURCES = {
    "tiny_constants": "OFFSET = 100\nTITLE = 'Twice over'\n",
    "tiny_helper": """
import tiny_constants
from sustainsim.kernels.compiler import hot

@hot
def scaled(x):
    return 2 * x + tiny_constants.OFFSET
""",
    "tiny_entry": """
from sustainsim.kernels.compiler import EntryPoint
from tiny_helper import scaled

def make(digest):
    def fill(w):
        w.out[0] = scaled(w.given[0])
        return digest
    return fill

fill = EntryPoint(make, "the tiny kernel")
""",
    "tiny_state": """
from typing import NamedTuple
import numpy as np

class Workspace(NamedTuple):
    given: np.ndarray
    out: np.ndarray
""",
}
COMPILING = "Compiling the tiny kernel"


class Project:
    """A kernel in files of its own, which can be edited between runs."""

    def __init__(self, folder, caplog):
        self.folder, self.cache, self._caplog = folder, folder / "cache", caplog
        for name, text in SOURCES.items():
            (folder / f"{name}.py").write_text(text)

    def edit(self, name, old, new):
        file = self.folder / f"{name}.py"
        assert old in file.read_text()
        file.write_text(file.read_text().replace(old, new))

    def forget(self):
        for name in SOURCES:
            sys.modules.pop(name, None)
        digest.file_digest.cache_clear()
        compiler._announced.clear()
        importlib.invalidate_caches()

    def run(self):
        """What the kernel makes of 7 in a new process, and what the user is told."""
        self.forget()
        self._caplog.clear()
        workspace = importlib.import_module("tiny_state").Workspace(given=np.array([7]), out=np.array([0]))
        importlib.import_module("tiny_entry").fill(workspace)
        return workspace.out[0], self._caplog.text

    def cached(self, suffix):
        return sorted(self.cache.rglob(f"*{suffix}"))


@pytest.fixture
def project(tmp_path, monkeypatch, caplog):
    project = Project(tmp_path, caplog)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(project.cache))
    # Numba reads the environment again whenever that changes.
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(project.cache))
    yield project
    project.forget()


def compiles_and_gives(project, value):
    result, said = project.run()
    return result == value and said.count(COMPILING) == 1


def test_only_the_first_run_compiles(project):
    assert compiles_and_gives(project, 114)
    assert project.run() == (114, "")


@pytest.mark.parametrize(
    ("name", "old", "new", "value"),
    [
        ("tiny_helper", "2 * x", "3 * x", 121),
        ("tiny_constants", "100", "200", 214),
        ("tiny_state", "given: np.ndarray\n    out:", "out: np.ndarray\n    given:", 114),
    ],
    ids=["a helper kernel", "a constant in another file", "the order of a workspace's fields"],
)
def test_a_change_to_what_is_compiled_in_replaces_the_cached_kernel(project, name, old, new, value):
    project.run()
    project.edit(name, old, new)
    assert compiles_and_gives(project, value)
    assert project.run() == (value, "")
    assert len(project.cached(".nbc")) == len(project.cached(".nbi")) == 1


def test_words_beside_a_constant_are_not_compiled_in(project):
    project.run()
    project.edit("tiny_constants", "Twice over", "Doubled")
    assert project.run() == (114, "")


def test_code_from_stale_bytecode_is_not_cached_as_the_new_source(project):
    unchecked = py_compile.PycInvalidationMode.UNCHECKED_HASH
    bytecode = py_compile.compile(str(project.folder / "tiny_helper.py"), invalidation_mode=unchecked)
    project.edit("tiny_helper", "2 * x", "3 * x")
    assert compiles_and_gives(project, 114)
    os.unlink(bytecode)
    assert compiles_and_gives(project, 121)


def refuse_to_write(patch, refused, error):
    """Numba writes each file under another name, and then moves it into place."""
    replace = os.replace

    def refusing(source, target):
        if refused(str(source)):
            raise error
        replace(source, target)

    patch.setattr(os, "replace", refusing)


@pytest.mark.parametrize("can_delete", [True, False])
def test_a_failed_write_never_lets_the_old_kernel_run(project, monkeypatch, can_delete):
    def locked(*_, **__):
        raise PermissionError

    project.run()
    project.edit("tiny_helper", "2 * x", "3 * x")
    with monkeypatch.context() as patch:
        refuse_to_write(patch, lambda name: ".nbc" in name, OSError(errno.ENOSPC, "No space left on device"))
        if not can_delete:
            patch.setattr(Path, "unlink", locked)
        value, said = project.run()
    assert value == 121 and "could not be saved (No space left on device)" in said
    assert compiles_and_gives(project, 121)
    assert project.run() == (121, "")


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
def test_a_denied_write_is_reported_though_numba_on_windows_hides_it(project, monkeypatch, suffix):
    refuse_to_write(monkeypatch, lambda name: suffix in name, PermissionError(errno.EACCES, "Access is denied"))
    monkeypatch.setattr("numba.core.caching.os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    value, said = project.run()
    assert value == 114 and "could not be saved" in said and "Set NUMBA_CACHE_DIR" in said


def test_an_old_kernel_under_the_new_name_is_caught_by_its_digest(project):
    project.run()
    old = project.cached(".nbc")[0].read_bytes()
    project.edit("tiny_helper", "2 * x", "3 * x")
    project.run()
    project.cached(".nbc")[0].write_bytes(old)
    assert "its results were dropped. Run this again." in error_of(project.run)
    assert compiles_and_gives(project, 121)


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
@pytest.mark.parametrize("share_kept", [0, 0.5, 0.99])
def test_a_truncated_file_is_written_anew(project, suffix, share_kept):
    project.run()
    (file,) = project.cached(suffix)
    os.truncate(file, int(share_kept * file.stat().st_size))
    assert compiles_and_gives(project, 114)
    assert project.run() == (114, "")


def test_a_damaged_file_that_cannot_be_deleted_is_passed_over(project):
    project.run()
    (index,) = project.cached(".nbi")
    index.unlink()
    index.mkdir()
    value, said = project.run()
    assert value == 114 and "Set NUMBA_CACHE_DIR" in said


def test_without_any_writable_folder_the_kernel_still_runs(project, monkeypatch):
    def read_only(*_, **__):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(os, "makedirs", read_only)
    value, said = project.run()
    assert value == 114 and "Set NUMBA_CACHE_DIR" in said and "Later runs start at once" not in said


def test_a_path_past_the_limit_of_windows_is_explained(project, monkeypatch):
    project.run()
    folder = project.cached(".nbi")[0].parent
    # The folder's own path is within the limit, so Numba accepts it. Its files' paths are not.
    deep = project.cache / ("d" * (240 - len(str(folder))))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(deep))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(deep))
    refuse_to_write(monkeypatch, lambda name: len(name) >= 260, FileNotFoundError(errno.ENOENT, "No such file"))
    value, said = project.run()
    assert value == 114 and "could not be saved" in said and "with a short path" in said


def test_a_mistake_in_a_kernel_is_not_taken_for_a_damaged_cache(project):
    project.edit("tiny_entry", "w.given", "w.gievn")
    with pytest.raises(numba.TypingError, match="gievn"):
        project.run()


@pytest.mark.parametrize(
    "line",
    [
        "eom two-cards",
        "simulate two-echelon",
        "spares two-indenture --budget 5000",
        "buy final-order",
        "frost radar-upgrade",
    ],
)
def test_with_the_compiler_turned_off_a_study_says_so(line):
    study, example, *options = line.split()
    done = subprocess.run(
        [sys.executable, "-m", "sustainsim", study, MODELS / example, *options],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2 and "NUMBA_DISABLE_JIT is set" in done.stderr and "Traceback" not in done.stderr


LIST_DIGESTS = """
import importlib, pathlib
from sustainsim.kernels.compiler import EntryPoint

for file in sorted(pathlib.Path("sustainsim").rglob("*.py")):
    if "EntryPoint(" in file.read_text(encoding="utf-8"):
        module = importlib.import_module(".".join(file.with_suffix("").parts))
        for name, value in vars(module).items():
            if isinstance(value, EntryPoint):
                print(f"{file.parent.name}.{name}", value.source_digest)
"""


def test_rewording_the_studies_recompiles_nothing_and_changing_the_heap_only_its_users(tmp_path):
    package = shutil.copytree(ROOT / "sustainsim", tmp_path / "sustainsim", ignore=shutil.ignore_patterns("*.nb?"))

    def digests():
        done = subprocess.run([sys.executable, "-c", LIST_DIGESTS], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return dict(map(str.split, done.stdout.splitlines()))

    def reword(files):
        for file in files:
            file.write_bytes(file.read_bytes() + b"\n# In other words.\n")

    before = digests()
    assert {name.partition(".")[0] for name in before} >= {"fleet", "network", "buy", "frost", "sparing"}
    reword(file for room in ("studies", "report", "cli", "model", "io") for file in (package / room).rglob("*.py"))
    reword(package.rglob("driver.py"))
    assert digests() == before
    reword([package / "kernels" / "heap.py"])
    changed = {name for name, value in digests().items() if value != before[name]}
    assert changed == {"fleet.run_history", "network.run_history", "tracked.run_history"}


def test_loading_a_kernel_leaves_the_users_numba_as_it_would_be(project):
    """Numba decides once, as it starts, whether SciPy's BLAS is there, and it imports scipy.linalg to find out."""
    script = """
import sys, numpy as np, tiny_entry, tiny_state
tiny_entry.fill(tiny_state.Workspace(np.array([7]), np.array([0])))
print("scipy.linalg" in sys.modules)
"""
    alone = "import sys, numba; numba.njit(lambda x: x + 1)(1); print('scipy.linalg' in sys.modules)"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(project.folder), str(ROOT)])}
    ours, numbas = (
        subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True, check=True).stdout
        for code in (script, alone)
    )
    assert ours == numbas
