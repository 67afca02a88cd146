"""Every notebook runs outside the checkout, and keeps the conventions of docs/contributing.md."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import nbformat
import numbering
import pytest
from kernels import forking_runner
from nbclient.exceptions import CellExecutionError, DeadKernelError

from lpca_nb.teaching.course import copy_course

NBS = Path(__file__).parents[1] / "nbs"
NOTEBOOKS = sorted(p for p in NBS.rglob("*.ipynb") if p.parent.name != ".ipynb_checkpoints")
PAGES = sorted(NBS.parent.glob("docs/*.md"))
NAMES = [path.relative_to(NBS).as_posix() for path in NOTEBOOKS]
CHAPTERS = [name for name in NAMES if re.match(r"(?!00)\d\d_", name)]
NUMBERED = ["00_quickstart.ipynb", *CHAPTERS]

WIDGET = "application/vnd.jupyter.widget-view+json"
WIDGET_TEXT = re.compile(r"\w+\((children|value|outputs)=|Output\(")
MACHINE_PATH = re.compile(r"(?<![\w.])/(tmp|home|root|work|Users|usr|var|opt)/|site-packages|C:\\")
CHECK_CALL = re.compile(r"^(check_\w+)\(", re.M)
ASKS_FOR_AN_ANSWER = re.compile(r"\(code\)|How (many|large)\b|\b(Compute|Calculate|Write `)")


def read(path):
    return nbformat.read(path, as_version=4)


def figures(cell):
    return sum("image/png" in output.get("data", {}) for output in cell.get("outputs", []))


def printed(cell, stream):
    return "".join(o.text for o in cell.get("outputs", []) if o.get("name") == stream)


def is_solution(cell):
    return "solution" in cell.metadata.get("tags", [])


def faults(cell):
    """What is wrong with a stored code cell."""
    if figures(cell) and not re.search(r"^#\| fig-alt: \S", cell.source, re.M):
        yield "a figure has no `#| fig-alt:` line"
    if figures(cell) > 1:
        yield "two figures share one alt text"
    if re.search(r"^\s*(from|import) (nbdev|fastcore|execnb)\b", cell.source, re.M):
        yield "a development tool is imported"
    for output in cell.outputs:
        data = output.get("data", {})
        text = output.get("text", "") + data.get("text/plain", "") + data.get("text/html", "")
        if output.output_type == "error" or output.get("name") == "stderr":
            yield "an error, a warning or a progress bar is stored"
        if MACHINE_PATH.search(text):
            yield "a machine's path is stored"
        if WIDGET in data or (WIDGET_TEXT.match(text) and "image/png" not in data):
            yield "a widget is stored without a still picture"


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    return copy_course(tmp_path_factory.mktemp("course")).directory


@pytest.fixture(scope="module")
def student_course(tmp_path_factory):
    return copy_course(tmp_path_factory.mktemp("student"), student=True).directory


@pytest.fixture(scope="module")
def run_in_fork():
    with forking_runner() as run:
        yield run


def code_cells(path):
    return [cell for cell in read(path).cells if cell.cell_type == "code"]


def verdicts(cell, verdict):
    """Whether each check that a cell calls has printed this verdict."""
    return printed(cell, "stdout").count(verdict) >= len(CHECK_CALL.findall(cell.source))


@pytest.mark.parametrize("name", NAMES)
def test_it_runs_with_and_without_solutions_and_its_outputs_are_stored(
    name, course, student_course, run_in_fork, tmp_path
):
    """One kernel runs the student's copy, and then the full copy from its first solution on.

    It runs in an empty folder, as a notebook that is downloaded from the site must.
    """
    stored, student = code_cells(course / name), code_cells(student_course / name)
    shared = next((k for k, cell in enumerate(stored) if is_solution(cell)), len(stored))
    assert student[:shared] == stored[:shared]
    both = nbformat.v4.new_notebook()
    both.cells = student + code_cells(course / name)[shared:]
    run_in_fork(both, tmp_path)
    assert list(tmp_path.iterdir()) == [], "Write only to temporary files, not the reader's folder."
    student, fresh = both.cells[: len(student)], both.cells[:shared] + both.cells[len(student) :]

    for cell in both.cells:
        assert "Warning" not in printed(cell, "stderr"), cell.source
    for old, new in zip(stored, fresh, strict=True):
        assert figures(old) == figures(new), f"Run `make sync`:\n{new.source}"
        assert bool(printed(old, "stdout")) == bool(printed(new, "stdout")), new.source
    if not name.startswith("support/"):
        assert [c.source for c in student if not verdicts(c, "Not done yet.")] == []
        assert [c.source for c in fresh if is_solution(c) and not verdicts(c, "Correct.")] == []


def one_cell(source):
    return nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source)])


def test_a_forked_kernel_is_clean_and_shows_warnings(run_in_fork, tmp_path):
    run_in_fork(one_cell("import lpca_nb, numpy; numpy.touched = True"), tmp_path)
    notebook = one_cell(
        "import os, sys, warnings, numpy\n"
        "print(hasattr(numpy, 'touched'), 'lpca_nb' in sys.modules, os.getcwd())\n"
        "warnings.warn('Careful')"
    )
    run_in_fork(notebook, tmp_path)
    assert printed(notebook.cells[0], "stdout") == f"False False {tmp_path}\n"
    assert "UserWarning: Careful" in printed(notebook.cells[0], "stderr")


@pytest.mark.parametrize(
    ("source", "error"),
    [("assert False", CellExecutionError), ("import os; os._exit(1)", DeadKernelError)],
)
def test_a_failure_in_a_forked_kernel_is_noticed(run_in_fork, source, error, tmp_path):
    with pytest.raises(error):
        run_in_fork(one_cell(source), tmp_path)


@pytest.mark.parametrize("name", NAMES)
def test_it_is_fit_to_read_without_a_kernel(name):
    notebook = read(NBS / name)
    nbformat.validate(notebook)
    assert (NBS / name).stat().st_size < 2**20
    assert notebook.cells[0].source.startswith("# ")
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [(fault, cell.source[:80]) for cell in cells for fault in faults(cell)] == []


@pytest.mark.parametrize(
    ("output", "fault"),
    [
        ({"output_type": "display_data", "data": {"image/png": ""}}, "fig-alt"),
        ({"output_type": "display_data", "data": {"text/plain": "VBox(children=())"}}, "still"),
        ({"output_type": "stream", "name": "stderr", "text": "Careful"}, "warning"),
        ({"output_type": "stream", "name": "stdout", "text": "Wrote /home/me/a.csv"}, "path"),
    ],
)
def test_a_faulty_cell_is_noticed(output, fault):
    (found,) = faults(nbformat.from_dict({"source": "run()", "outputs": [output]}))
    assert fault in found


def prose(cells):
    return [cell.source if cell.cell_type == "markdown" else "" for cell in cells]


def anchors(name):
    return [anchor for text in prose(read(NBS / name).cells) for anchor in numbering.defined(text)]


@pytest.fixture(scope="module")
def mentions():
    """The figures and equations that each notebook and page refers to."""
    texts = {name: prose(read(NBS / name).cells) for name in NAMES}
    texts |= {page.name: [page.read_text(encoding="utf-8")] for page in PAGES}
    return {name: {a for t in texts[name] for a in numbering.mentioned(t)} for name in texts}


@pytest.fixture(scope="module")
def numbered():
    return {anchor for name in NUMBERED for anchor in anchors(name)}


@pytest.mark.parametrize("name", NUMBERED)
def test_the_numbers_of_figures_and_equations_are_complete_and_in_order(name, mentions):
    cells, found = read(NBS / name).cells, anchors(name)
    texts = prose(cells)
    end = next((k for k, text in enumerate(texts) if "## Exercises" in text), len(cells))
    below_figures = [k + 1 for k, cell in enumerate(cells[:end]) if figures(cell)]
    captions = [k for k, text in enumerate(texts) if numbering.CAPTION.match(text)]
    assert captions == below_figures, "The cell after each figure opens with **Figure C.N.**"

    for kind, mark in [("figure", "**Figure "), ("equation", r"\tag")]:
        count = "".join(texts).count(mark)
        wanted = [f"{kind}-{int(name[:2])}.{number}" for number in range(1, count + 1)]
        assert [anchor for anchor in found if anchor.startswith(kind)] == wanted
    equations = {anchor for anchor in found if anchor.startswith("equation")}
    assert not equations.difference(*mentions.values()), "Number only what a text refers to."


@pytest.mark.parametrize("name", [*NAMES, *(page.name for page in PAGES)])
def test_the_numbers_that_a_text_refers_to_exist(name, mentions, numbered):
    assert mentions[name] - numbered == set()


def test_numbers_are_told_from_values_code_and_the_figures_of_the_paper():
    text = (
        "**Figure 5.3.** As in Figures 2.1, 2.2 and 10.1, by (5.1) and equation (4.12).\n\n"
        "Not the paper's Figure 3, GDP(1.5), a loss (0.16) or (1.125), `Figure 9.9`, $f (2.2)$.\n\n"
        r"$$a \tag{5.2}$$"
    )
    figures, equations = ["2.1", "2.2", "10.1"], ["5.1", "4.12"]
    wanted = [f"figure-{n}" for n in figures] + [f"equation-{n}" for n in equations]
    assert numbering.mentioned(text) == wanted
    assert numbering.defined(text) == ["figure-5.3", "equation-5.2"]


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_chapter_has_its_opening_and_its_ending(name):
    texts = [text for text in prose(read(NBS / name).cells) if text]
    opening, whole = "\n".join(texts[:3]), "\n".join(texts)
    assert "**You will learn" in opening and "**You need first" in opening
    assert re.findall(r"^## (.*)", whole, re.M)[-3:] == ["Summary", "Exercises", "Further reading"]

    reading = whole.partition("## Further reading")[2]
    assert "**From the paper:**" in reading and "**Ours:**" in reading
    bibliography = (NBS.parent / "docs/bibliography.md").read_text(encoding="utf-8")
    works = re.findall(r"^#+ (.*)", bibliography.lower(), re.M)
    keys = {re.sub(r"[^\w -]", "", work).replace(" ", "-") for work in works}
    cited = set(re.findall(r"bibliography\.md#([^)]+)\)", reading))
    assert len(cited) >= 2 and cited <= keys


def checks(cells):
    """The functions under `@check` that some cells define."""
    sources = [cell.source for cell in cells if cell.cell_type == "code"]
    nodes = [node for source in sources for node in ast.parse(source).body]
    functions = [node for node in nodes if isinstance(node, ast.FunctionDef)]
    return [node for node in functions if "check" in map(ast.unparse, node.decorator_list)]


def calls(cells):
    return {name for cell in cells for name in CHECK_CALL.findall(cell.source)}


@pytest.mark.parametrize("name", CHAPTERS)
def test_exercises_have_solutions_and_checks_with_hints(name):
    cells = read(NBS / name).cells
    texts = prose(cells)
    heading = re.compile(rf"^### Exercise {int(name[:2])}\.(\d+) \((.*?)\)", re.M)
    exercises = [(k, *found) for k, text in enumerate(texts) for found in heading.findall(text)]
    starts, numbers, kinds = zip(*exercises, strict=True)
    assert len(numbers) >= 3 and list(map(int, numbers)) == list(range(1, len(numbers) + 1))
    assert len(set(kinds)) > 1
    for start, end in zip(starts, [*starts[1:], None], strict=True):
        question = texts[start].partition("### Exercise")[2]
        asked = [cell for cell in cells[start:end] if not is_solution(cell)]
        solved = [cell for cell in cells[start:end] if is_solution(cell)]
        assert solved and not is_solution(cells[start]), question
        assert not any("**Solution" in cell.source for cell in asked), question

        defined = checks(asked)
        assert defined or not ASKS_FOR_AN_ANSWER.search(question), question
        assert {check.name for check in defined} == calls(asked) == calls(solved), question
        for check in defined:
            hints = [node.msg for node in ast.walk(check) if isinstance(node, ast.Assert)]
            assert hints and all(hints), f"Each assertion of {check.name} needs a hint."


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_written_exercise_has_an_answer_cell_just_before_its_solution(name):
    """An exercise is written if its kind is not "code", or if its solution has a cell of text."""
    cells = read(NBS / name).cells
    starts = [k for k, text in enumerate(prose(cells)) if "### Exercise" in text]
    for start, end in zip(starts, [*starts[1:], len(cells)], strict=True):
        heading = re.search("### Exercise.*", cells[start].source)[0]
        solved = [k for k in range(start, end) if is_solution(cells[k])]
        written = "(code)" not in heading or any(cells[k].cell_type == "markdown" for k in solved)
        answers = [k for k in range(start, end) if "answer" in cells[k].metadata.get("tags", [])]
        assert answers == ([solved[0] - 1] if written else []), heading
        assert all(cells[k].source == "*Your answer here.*" for k in answers), heading


def test_no_student_notebook_uses_a_name_that_only_a_solution_defines(student_course):
    ruff = [sys.executable, "-m", "ruff", "check", "--isolated", "--no-cache", "--select", "F821"]
    subprocess.run([*ruff, student_course], check=True)


@pytest.mark.parametrize("name", [name for name in NAMES if name.startswith("support/")])
def test_a_support_notebook_opens_with_an_example(name):
    cells = [cell for cell in read(NBS / name).cells if cell.cell_type == "code"]
    first_export = next(n for n, cell in enumerate(cells) if cell.source.startswith("#| export"))
    assert any(cell.outputs for cell in cells[:first_export])
