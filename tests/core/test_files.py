"""A disk that fills up while a workbook is written."""

import builtins
import errno
import io
import os
import shutil

import pandas as pd
import pytest

import sustainsim as ss
from sustainsim.core.files import staged
from sustainsim.report.document import Document, Table
from sustainsim.report.workbook import write_workbook
from tests.builders import error_of


class Disk:
    """Takes so many writes, and refuses the rest. As on Windows, nothing is deleted while a file is open."""

    def __init__(self, monkeypatch):
        self.writes_left, self.open_files = 0, 0
        disk, real_open, real_rmtree = self, open, shutil.rmtree

        class File(io.FileIO):
            def write(self, data):
                disk.writes_left -= 1
                if disk.writes_left < 0:
                    raise OSError(errno.ENOSPC, "No space left on device")
                return super().write(data)

            def close(self):
                disk.open_files -= not self.closed
                super().close()

        def open_here(path, mode="r", buffering=-1, encoding=None, *arguments, **keywords):
            if ".sustainsim-" not in str(path) or mode.startswith("r"):
                return real_open(path, mode, buffering, encoding, *arguments, **keywords)
            disk.open_files += 1
            file = io.BufferedRandom(File(path, mode[0] + "+"))
            return file if "b" in mode else io.TextIOWrapper(file, encoding)

        monkeypatch.setattr(builtins, "open", open_here)
        monkeypatch.setattr(io, "open", open_here)
        monkeypatch.setattr(shutil, "rmtree", lambda *a, **k: disk.open_files or real_rmtree(*a, **k))


def saving_a_model(path):
    model = ss.Model(bom=[{"parent": "Card", "item": f"Part {number}"} for number in range(500)])
    return lambda: ss.save(model, path)


def saving_results(path):
    table = Table("long", "More rows than a buffer holds", pd.DataFrame({"row": range(500)}))
    document = Document("Question", "Model", ["Answer"], {}, [table], [])

    def save():
        with staged(path.parent) as stage:
            write_workbook(document, stage / path.name)

    return save


@pytest.mark.parametrize("saving", [saving_a_model, saving_results])
def test_wherever_the_disk_fills_up_nothing_is_left_behind(saving, tmp_path, monkeypatch):
    save, disk = saving(tmp_path / "book.xlsx"), Disk(monkeypatch)
    disk.writes_left = plenty = 10_000
    save()
    needed = plenty - disk.writes_left
    os.remove(tmp_path / "book.xlsx")
    assert needed > 10
    for writes in range(needed):
        disk.writes_left = writes
        assert "No space left on device" in error_of(save)
        assert os.listdir(tmp_path) == [], writes
