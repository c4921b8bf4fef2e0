import errno
import subprocess
import sys

import pytest

from support.data import ROOT
from thalweg.core.errors import Cancelled, ThalwegError
from thalweg.core.files import replacing, write_text


def contents(folder):
    return {str(f.relative_to(folder)): f.read_text() for f in folder.rglob("*") if f.is_file()}


@pytest.mark.parametrize("fault", [Cancelled(), OSError(errno.ENOSPC, "No space left on device")])
@pytest.mark.parametrize("as_folder", [False, True])
def test_a_failed_write_leaves_the_old_one_and_nothing_else(tmp_path, fault, as_folder):
    def write(text, then=None):
        with replacing(tmp_path / "rivière 1") as draft:
            if as_folder:
                draft.mkdir()
            (draft / text if as_folder else draft).write_text(text)
            if then:
                raise then

    write("old")
    before = contents(tmp_path)
    with pytest.raises(ThalwegError):
        write("half", fault)
    assert contents(tmp_path) == before
    write("new")
    assert list(contents(tmp_path).values()) == ["new"]
    assert [path.name for path in tmp_path.iterdir()] == ["rivière 1"]


def test_a_crash_while_writing_leaves_the_old_file(tmp_path):
    target = tmp_path / "model.json"
    write_text(target, "old")
    code = (
        "import os, sys; from core.files import replacing\n"
        "with replacing(sys.argv[1]) as draft: draft.write_text('half'); os._exit(9)"
    )
    assert subprocess.run([sys.executable, "-c", code, target], cwd=ROOT).returncode == 9
    assert target.read_text() == "old"


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").write_text("")
    with pytest.raises(ThalwegError, match=r"Cannot write .*report\.html"):
        write_text(tmp_path / "file" / "report.html", "text")
