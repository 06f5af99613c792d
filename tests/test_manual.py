"""The examples of the README, the manual and examples/ run as they are written."""

import doctest
import re
import runpy
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

import mgsp_sparse as mg

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PUBLIC_FILES = ["infrastructure/matpower/case6515rte.m", "infrastructure/shelby_county"]
COMMAND = re.compile(r"^(?:\$ )?mgsp (.*)$", re.MULTILINE)


@pytest.fixture(autouse=True)
def in_an_empty_clone(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


@pytest.mark.filterwarnings("ignore:Merged 1 repeated edge")
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if re.search(r"^(>>>|mgsp) ", page.read_text("utf-8"), re.MULTILINE)],
    ids=lambda page: page.name,
)
def test_page(page, mgsp, request):
    text = page.read_text("utf-8")
    for name in PUBLIC_FILES:
        if Path(name).name in text:
            Path(Path(name).name).symlink_to(request.getfixturevalue("data") / name)
    for line in COMMAND.findall(text):
        assert mgsp(*shlex.split(line)).output
    options = {"optionflags": doctest.ELLIPSIS, "encoding": "utf-8"}
    assert not doctest.testfile(str(page), module_relative=False, **options).failed


def test_every_public_name_has_its_line():
    text = (ROOT / "docs/api.md").read_text("utf-8")
    for module in (mg, mg.filters, mg.construct, mg.io, mg.plot, mg.distributed):
        assert [name for name in module.__all__ if not re.search(rf"[`.]{name}`", text)] == []


@pytest.fixture(scope="module")
def less_data(data, tmp_path_factory):
    """The public data, with only one image of cells and the start of the recorded motion."""
    folder = tmp_path_factory.mktemp("data")
    for entry in data.iterdir():
        if entry.name not in ("images", "motion"):
            (folder / entry.name).symlink_to(entry)
    (folder / "images/bccd").mkdir(parents=True)
    shutil.copy(min((data / "images/bccd").glob("*.jpg")), folder / "images/bccd")
    (folder / "motion").mkdir()
    with np.load(data / "motion/cmu_86_01.npz") as recording:
        start = {**recording, "positions": recording["positions"][:900]}
    np.savez(folder / "motion/cmu_86_01.npz", **start)
    return folder


@pytest.mark.filterwarnings("ignore::mgsp_sparse.MGSPWarning")
@pytest.mark.parametrize(
    "name", ["picture", "shelby_county", "segmentation", "classification", "motion"]
)
def test_example_draws_its_picture(name, less_data, monkeypatch):
    monkeypatch.setenv("MGSP_DATA", str(less_data))
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    assert list(Path().glob("*.png"))
