"""The user's matplotlib settings and ours stay apart."""

import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import pytest

from sustainsim.report import drawing
from sustainsim.report.charts import Bars

CHART = Bars(name="costs", title="Costs", labels=["$x_1$", "Card"], values=[1.0, 2.0])
USERS = {"font.family": "serif", "font.size": 30, "axes.facecolor": "black", "savefig.bbox": "tight"}


def settings():
    return {name: matplotlib.rcParams[name] for name in matplotlib.rcParams if name != "backend"}


def test_the_users_settings_do_not_reach_a_report_and_are_kept():
    plain = drawing.svg(CHART)
    with matplotlib.rc_context(USERS | {"text.usetex": True, "svg.fonttype": "path"}):
        before = settings()
        assert drawing.svg(CHART) == plain and settings() == before


def test_reports_drawn_in_threads_are_alike_and_leave_no_setting_behind():
    plain = drawing.svg(CHART)
    with matplotlib.rc_context(USERS), ThreadPoolExecutor(4) as threads:
        before = settings()
        assert set(threads.map(drawing.svg, [CHART] * 12)) == {plain} and settings() == before


def test_a_setting_that_another_thread_makes_meanwhile_is_kept(monkeypatch):
    def change_a_setting(axes, chart):
        other = threading.Thread(target=matplotlib.rcParams.update, args=[{"lines.linewidth": 7}])
        other.start()
        other.join()

    monkeypatch.setattr(drawing, "_bars", change_a_setting)
    with matplotlib.rc_context():
        before = settings()
        drawing.draw(CHART)
        assert settings() == before | {"lines.linewidth": 7}


SCRIPT = """
import os, sys, pandas, sustainsim
sustainsim.fit(pandas.DataFrame({"time": [1, 2, 4]})).save(sys.argv[1])
import matplotlib
print(os.environ["MPLBACKEND"], dict.get(matplotlib.rcParams, "backend") == os.environ["MPLBACKEND"])
"""


@pytest.mark.parametrize(
    ("backend", "kept"), [("module://matplotlib_inline.backend_inline", ""), ("absent", "False"), ("pdf", "True")]
)
def test_a_backend_named_by_jupyter_need_not_be_installed(backend, kept, tmp_path):
    line = [sys.executable, "-c", SCRIPT, tmp_path]
    done = subprocess.run(line, capture_output=True, text=True, env=os.environ | {"MPLBACKEND": backend})
    assert done.stdout.startswith(f"{backend} {kept}"), done.stderr
    assert "<img" in (tmp_path / "report.html").read_text(encoding="utf-8")
