"""The package installs and works away from the checkout, with only its declared requirements.

To stay quick and offline, a new environment gets links to the installed copies of those
requirements, and pip confirms that they are enough. Nothing else can be imported there.
"""

import json
import os
import re
import subprocess
import sys
import venv
from configparser import ConfigParser
from importlib.metadata import distribution
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from lpca_nb.teaching.course import copy_course

pytestmark = pytest.mark.xdist_group("packaging")

RUN_NOTEBOOK = """
import sys, nbclient, nbformat
notebook = nbformat.read(sys.argv[1], as_version=4)
assert not any("solution" in cell.metadata.get("tags", []) for cell in notebook.cells)
notebook.cells.append(nbformat.v4.new_code_cell(f"import sys; assert sys.prefix == {sys.prefix!r}"))
for cell in notebook.cells:
    cell.outputs = []
nbclient.execute(notebook, timeout=300)
print(sum("image/png" in out.get("data", {}) for cell in notebook.cells for out in cell.outputs))
"""


def run(*command, cwd, path=""):
    environment = os.environ | {"PYTHONPATH": str(path)}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def link(requirements, folder):
    """Link the installed `requirements`, and all that they require, into `folder`."""
    folder.mkdir(exist_ok=True)
    waiting, seen = [Requirement(text) for text in requirements], set()
    while waiting:
        package = distribution(waiting.pop().name)
        if package.name in seen:
            continue
        seen.add(package.name)
        for top in {file.parts[0] for file in package.files} - {"..", "__pycache__"}:
            if not (folder / top).exists():
                (folder / top).symlink_to(package.locate_file(top))
        needs = map(Requirement, package.requires or [])
        waiting += [n for n in needs if not n.marker or n.marker.evaluate({"extra": ""})]
    return folder


def install(route, source):
    """The scripts folder of a new environment that holds the package in `source`."""
    home, settings = source.parent, ConfigParser()
    settings.read(source / "settings.ini")
    venv.create(home / "env", symlinks=True)
    link(settings["DEFAULT"]["requirements"].split(), next(home.glob("env/lib/*/site-packages")))
    if route == "wheel":  # `build` makes an sdist, and then the wheel from that
        run(sys.executable, "-m", "build", "--no-isolation", cwd=source)
        (target,) = source.glob("dist/*.whl")
    else:
        git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org"]
        for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Test"]):
            run(*git, *step, cwd=source)
        target = f"git+{source.as_uri()}"
    pip = [sys.executable, "-m", "pip", "--python", home / "env/bin/python", "install"]
    backend = link(["setuptools"], home / "backend")
    run(*pip, "--no-index", "--no-build-isolation", target, cwd=home, path=backend)
    source.rename(home / "gone")
    return home / "env/bin"


@pytest.fixture(scope="module")
def wheel(copy_project, tmp_path_factory):
    return install("wheel", copy_project(tmp_path_factory.mktemp("wheel") / "source"))


@pytest.fixture(scope="module")
def git(copy_project, tmp_path_factory):
    return install("git", copy_project(tmp_path_factory.mktemp("git") / "source"))


def test_the_import_is_light_and_needs_no_development_tool(wheel, tmp_path):
    script = """
import importlib, importlib.util, pkgutil, sys
import lpca_nb
assert lpca_nb.__file__.startswith(sys.prefix)
assert not {"matplotlib.pyplot", "ipywidgets"} & set(sys.modules)
assert not any(map(importlib.util.find_spec, ["nbdev", "fastcore", "nbformat", "lpca_nb._modidx"]))
assert not importlib.util.find_spec("nbgrader")
for module in pkgutil.walk_packages(lpca_nb.__path__, "lpca_nb."):
    importlib.import_module(module.name)
"""
    run(wheel / "python", "-c", script, cwd=tmp_path)


def test_the_wheel_holds_every_module(wheel):
    (installed,) = wheel.parent.glob("lib/*/site-packages/lpca_nb")
    source = Path(__file__).parents[1] / "lpca_nb"
    modules = {path.relative_to(source) for path in source.rglob("*.py")} - {Path("_modidx.py")}
    assert {path.relative_to(installed) for path in installed.rglob("*.py")} == modules


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_the_command_fits_the_bundled_data(route, request, tmp_path):
    assert "160" in run(
        request.getfixturevalue(route) / "lpca-nb", "fit", "--out", "o", cwd=tmp_path
    )
    (scores,) = tmp_path.glob("o/scores.csv")
    assert len(scores.read_text(encoding="utf-8").splitlines()) == 1 + 160
    assert len(list(tmp_path.glob("o/*.png"))) >= 3


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_a_student_gets_the_same_course_as_from_the_checkout(route, request, tmp_path):
    command = request.getfixturevalue(route) / "lpca-nb"
    assert "no solutions" not in run(command, "course", "installed", "--student", cwd=tmp_path)
    names = copy_course(tmp_path / "checkout", student=True).copied
    found = [p for p in (tmp_path / "installed").rglob("*") if p.is_file()]
    assert {p.relative_to(tmp_path / "installed") for p in found} == set(map(Path, names))
    for name in names:
        copies = [(tmp_path / folder / name).read_bytes() for folder in ("installed", "checkout")]
        installed, expected = (re.sub(rb'"lpca_nb_course": "\w+"', b"", copy) for copy in copies)
        assert installed == expected


def lines_of(paths):
    cells = [cell for path in paths for cell in json.loads(path.read_bytes())["cells"]]
    return {line.strip() for cell in cells for line in "".join(cell["source"]).splitlines()}


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_the_package_holds_no_secret_of_the_graded_work(route, request, tmp_path):
    scripts = request.getfixturevalue(route)
    (installed,) = scripts.parent.glob("lib/*/site-packages/lpca_nb")
    student = copy_course(tmp_path / "student", student=True).directory
    secrets = lines_of(Path(__file__).parents[1].glob("handout/assignments/*/*.ipynb"))
    secrets -= lines_of(student.glob("assignments/*/*.ipynb"))
    assert len(secrets) > 100 and "### BEGIN HIDDEN TESTS" in secrets
    shipped = lines_of(installed.glob("_course/handout/**/*.ipynb"))
    assert {line for line in secrets & shipped if not line.startswith("#|")} == set()

    # A teacher still gets the chapters' solutions, and is told where the others are.
    assert "pip install -e ." in run(scripts / "lpca-nb", "course", "teacher", cwd=tmp_path)
    assert "**Solution.**" in (tmp_path / "teacher/04_penalties.ipynb").read_text(encoding="utf-8")


def test_a_student_notebook_runs(wheel, tmp_path):
    run(wheel / "lpca-nb", "course", "course", "--student", cwd=tmp_path)
    jupyter = link(["nbclient", "ipykernel"], tmp_path / "jupyter")
    command = [wheel / "python", "-c", RUN_NOTEBOOK, "04_penalties.ipynb"]
    assert int(run(*command, cwd=tmp_path / "course", path=jupyter)) > 0
