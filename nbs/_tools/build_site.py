"""Build the site in docs/_build/html from the notebooks' stored outputs and docs/*.md.

The pages are first staged in the layout of a course copy, and then Sphinx renders them.
"""

import ast
import copy
import json
import posixpath
import re
import shutil
import subprocess
import sys
from importlib.metadata import distribution
from itertools import groupby
from pathlib import Path

import api_pages
import explorer_frames
import launch
import nbformat
import numbering
from nbconvert import HTMLExporter
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

from lpca_nb.teaching.course import LINK, originals, place, prepare, relink, target

ROOT = Path(__file__).resolve().parents[2]
HOME, NOTATION = "nbs/index.ipynb", "docs/notation.md"
CHANGES = "CHANGELOG"
CLASS, SLIDES = "nbs/class.ipynb", "slides.html"
# The look-up pages that lead the side bar. The others follow in alphabetical order.
PAGES = ["glossary", "notation", "api", "input", "reading_rules", "formats", "command_line"]
PAGES += ["saved_models", "posterior", "from_r", "benchmarks", "reproduction"]
FOR_TEACHERS = ["docs/teaching", "class"]
PLOT_MARK = re.compile(r"^#\| *plot *$", re.M)
FOLD_TITLES = {"solution": "Solution", "imports": "Imports", "plotting": "Plotting code"}


def address(path: str, page: str) -> str:
    """The way from the page of the repository's file `page` to a path on the site."""
    return posixpath.relpath(f"/{path}", posixpath.dirname(f"/{place(page)}"))


def html_of(name: str) -> str:
    """The page of the site that shows a file of the repository."""
    return f"{posixpath.splitext(place(name))[0]}.html"


def markdown(text: str, page: str, root: Path, stage: Path, anchors: dict[str, str]) -> str:
    """Text whose links work on the site. A linked file, such as a script, becomes a download."""

    def slug(link: re.Match[str]) -> str:
        """JupyterLab keeps a heading's capitals and punctuation in its anchor. Sphinx does not."""
        anchor = link["anchor"]
        return (
            link[0].replace(anchor, re.sub(r"[^\w#-]", "", anchor.lower())) if anchor else link[0]
        )

    targets = {target(link["path"], page) for link in LINK.finditer(text) if link["path"]}
    # The assignments hold solutions and hidden tests, so a link to one of their files becomes text.
    targets = {name for name in targets if not name.startswith("handout/")}
    for name in targets:
        if (root / name).is_file() and not name.endswith((".md", ".ipynb")):
            put(stage / place(name), (root / name).read_bytes())
    # A folder has no page, so its link becomes text. A broken link stays, for Sphinx to report.
    links = {name for name in targets if not (root / name).is_dir()}
    text = relink(LINK.sub(slug, text), page, links)
    pages = {anchor: address(html_of(name), page) for anchor, name in anchors.items()}
    return numbering.mark_targets(numbering.link_mentions(text, pages))


def tagged(cell: NotebookNode, tag: str) -> bool:
    return tag in cell.metadata.get("tags", [])


def split_plot(cell: NotebookNode) -> list[NotebookNode]:
    """Cut a cell at its line `#| plot`: the code above, the code below, and then the outputs."""
    if cell.cell_type != "code" or not PLOT_MARK.search(cell.source) or tagged(cell, "solution"):
        return [cell]
    lesson, plotting = PLOT_MARK.split(cell.source, maxsplit=1)
    cell.metadata.setdefault("tags", []).append("remove-input")
    return [new_code_cell(lesson), new_code_cell(plotting, metadata={"tags": ["plotting"]}), cell]


def code(cell: NotebookNode) -> bool:
    """Turn a cell's `#|` directives into metadata, and say whether the cell is shown."""
    options = dict(re.findall(r"^#\| *([\w-]+):? *(.*)", cell.source, re.M))
    cell.source = re.sub(r"^#\|.*\n?", "", cell.source, flags=re.M).strip()
    tags = cell.metadata.setdefault("tags", [])
    if "export" in options:
        tags.append("exported")
    if options.get("echo") == "false":
        tags.append("remove-input")
    if "fig-alt" in options:
        cell.metadata["mystnb"] = {"image": {"alt": options["fig-alt"]}}
    return bool(cell.source) and "hide" not in options


def only_imports(source: str) -> bool:
    try:
        statements = [ast.unparse(statement) for statement in ast.parse(source).body]
    except SyntaxError:  # one of IPython's own commands
        return False
    imports = [text for text in statements if text.startswith(("import ", "from "))]
    return bool(imports) and set(statements) <= {*imports, "use_style()"}


def fold_kind(cell: NotebookNode) -> str | None:
    for tag in ("solution", "plotting"):
        if tagged(cell, tag):
            return tag
    return "imports" if cell.cell_type == "code" and only_imports(cell.source) else None


def fold(cells: list[NotebookNode]) -> list[NotebookNode]:
    """Put each run of solution cells, of imports or of plotting code inside one closed fold."""
    folded: list[NotebookNode] = []
    for kind, run in groupby(cells, fold_kind):
        if kind is None:
            folded += run
            continue
        opening = f'<details class="{kind}"><summary>{FOLD_TITLES[kind]}</summary>'
        folded += [new_markdown_cell(opening), *run, new_markdown_cell("</details>")]
    for cell in cells:
        cell.source = cell.source.removeprefix("**Solution.**").lstrip()
    return folded


def add_page_links(first: NotebookNode, name: str, names: list[str], git_url: str) -> None:
    """Put the ways to run a notebook, and the way to the notation, under its title."""
    download = address(f"_notebooks/{place(name)}", name)
    links = [
        *launch.buttons(git_url, name),
        f'<a href="{download}" download>Download this notebook</a>',
        f'<a href="{address(html_of(HOME), name)}">Install lpca_nb to run it</a>',
    ]
    if name == CLASS:
        links.append(f'<a href="{address(SLIDES, name)}">Show it as slides</a>')
    if NOTATION in names:
        links.append(f'<a href="{address(html_of(NOTATION), name)}">Notation</a>')
    line = f'\n\n<p class="page-links">{"".join(links)}</p>\n'
    first.source = re.sub(r"\A.*(\n\n>.*)?", lambda top: top[0] + line, first.source)


def add_explorers(cells: list[NotebookNode], name: str, out: Path) -> None:
    """Replace the still picture of each explorer by controls and frames."""
    for k, cell in enumerate(cells):
        if output := explorer_frames.still(cell):
            key = explorer_frames.fingerprint(output)
            kept, served = out / "frames" / key, f"_frames/{key}"
            explorer_frames.make_frames(cells[: k + 1], kept)
            shutil.copytree(kept, out / "html" / served, dirs_exist_ok=True)
            alt = "".join(re.findall(r"^#\| fig-alt: (.*)", cell.source, re.M))
            html = explorer_frames.explorer_html(kept, address(served, name), alt)
            output.data = {"text/html": html}


def slides(notebook: NotebookNode) -> str:
    """The class as slides, by the template that a teacher uses, with links to the site's pages."""

    def to_page(link: re.Match[str]) -> str:
        if not link["path"]:
            return link[0]
        page = address(html_of(target(link["path"], CLASS)), CLASS)
        return f"[{link['text']}]({page}{link['anchor'] or ''})"

    deck = copy.deepcopy(notebook)
    deck.cells = [cell for cell in deck.cells if cell.cell_type != "code" or code(cell)]
    for cell in deck.cells:
        if cell.cell_type == "markdown":
            cell.source = LINK.sub(to_page, cell.source)
    template = str(ROOT / "nbs/slides.html.j2")
    exporter = HTMLExporter(template_file=template, filters={"package": distribution})
    return exporter.from_notebook_node(deck)[0]


def toctree(entries: list[str], *options: str) -> str:
    return "\n".join(["```{toctree}", *options, "", *entries, "```"])


def navigation(names: list[str], stage: Path) -> str:
    """The side bar. Each folder of support notebooks is given a page, which lists them."""
    pages = [place(name).rpartition(".")[0] for name in names if name.endswith((".md", ".ipynb"))]
    folders: dict[str, list[str]] = {}
    for page in pages:
        if page not in ("index", CHANGES, *FOR_TEACHERS):
            folders.setdefault(posixpath.dirname(page), []).append(page)
    inner = [folder for folder in folders if folder.startswith("support/")]
    for folder in inner:
        listing = toctree([f"/{page}" for page in folders[folder]], ":titlesonly:")
        title = posixpath.basename(folder)
        text = f"# {title}/\n\nThese notebooks write `lpca_nb.{title}`.\n\n{listing}"
        text = f"---\nno-search: true\n---\n{text}"
        put(stage / folder / "index.md", text.encode())
    first = [f"docs/{page}" for page in PAGES if f"docs/{page}" in pages]
    others = [page for page in folders.get("docs", []) if page not in first]
    parts = {
        "The course": folders.get("", []),
        "For teachers": [page for page in FOR_TEACHERS if page in pages],
        "Look it up": first + others + [page for page in pages if page == CHANGES],
        "Plumbing": folders.get("support", []) + [f"{folder}/index" for folder in inner],
    }
    return "\n\n".join(
        toctree(entries, ":hidden:", f":caption: {caption}") for caption, entries in parts.items()
    )


def put(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)


def put_copies(notebook: bytes, name: str, html: Path, git_url: str) -> None:
    """Write a notebook, the script with which docs/_static/download.js saves it, and Colab's."""
    path = html / "_notebooks" / place(name)
    put(path, notebook)
    script = f"saveNotebook({json.dumps(path.name)}, {json.dumps(notebook.decode())});"
    put(path.with_suffix(".ipynb.js"), script.encode())
    if launch.on_github(git_url):
        put(html / launch.COLAB_FOLDER / name, launch.for_colab(git_url, notebook))
        put(html / ".nojekyll", b"")  # or GitHub Pages skips each folder that starts with "_"


def stage_pages(root: Path, out: Path) -> None:
    """Write Sphinx's sources to out/source, and the rest of the site straight to out/html."""
    names, stage = originals(root), out / "source"
    git_url = launch.repository(root)
    notebooks = {name: nbformat.read(root / name, 4) for name in names if name.endswith(".ipynb")}
    anchors = {
        anchor: name
        for name, notebook in notebooks.items()
        for cell in notebook.cells
        if cell.cell_type == "markdown"
        for anchor in numbering.defined(cell.source)
    }
    for name in names:
        if name.endswith(".md"):
            text = markdown((root / name).read_text(encoding="utf-8"), name, root, stage, anchors)
            pages = api_pages.pages(text) if name == api_pages.API else {name: text}
            for path, page in pages.items():
                put(stage / path, page.encode())
    for name, notebook in notebooks.items():
        notebook.cells = [cell for cell in notebook.cells if not tagged(cell, "answer")]
        add_explorers(notebook.cells, name, out)
        if name == CLASS:
            put(out / "html" / SLIDES, slides(notebook).encode())
        parts = [part for cell in notebook.cells for part in split_plot(cell)]
        notebook.cells = fold([part for part in parts if part.cell_type != "code" or code(part)])
        for cell in notebook.cells:
            if cell.cell_type == "markdown":
                cell.source = markdown(cell.source, name, root, stage, anchors)
        if name == HOME:
            notebook.cells.append(new_markdown_cell(navigation(names, stage)))
        else:
            put_copies(prepare(root, name, names, student=False), name, out / "html", git_url)
            add_page_links(notebook.cells[0], name, names, git_url)
        if name.startswith("nbs/support/"):
            notebook.metadata["no-search"] = True
        notebook.metadata["language_info"] = {"name": "python", "pygments_lexer": "ipython3"}
        put(stage / place(name), nbformat.writes(notebook).encode())


def build(root: Path) -> int:
    """Build the site, and return Sphinx's exit status. Any warning is a failure.

    Of the last build only the explorers' frames are kept, and only those that are still in use.
    """
    out = root / "docs/_build"
    for folder in ("source", "doctrees", "html"):
        shutil.rmtree(out / folder, ignore_errors=True)
    stage_pages(root, out)
    for frames in out.glob("frames/*"):
        if not (out / "html/_frames" / frames.name).exists():
            shutil.rmtree(frames)
    options = ["--quiet", "--fail-on-warning", "--conf-dir", str(ROOT / "docs")]
    folders = ["--doctree-dir", str(out / "doctrees"), str(out / "source"), str(out / "html")]
    return subprocess.run([sys.executable, "-m", "sphinx", *options, *folders]).returncode


if __name__ == "__main__":
    if build(ROOT):
        sys.exit("The site has warnings or errors: see above.")
    print("Open docs/_build/html/index.html in a browser.")
