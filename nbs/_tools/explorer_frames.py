"""Explorers for the static site: a picture for each setting, behind plain HTML controls.

A kernel runs the notebook as far as the explorer, and then `record` moves the real controls.
docs/_static/explorer.js shows the frame that goes with the page's controls.
"""

import hashlib
import json
import re
import sys
import tempfile
from html import escape
from io import BytesIO
from pathlib import Path
from typing import Any

import ipywidgets as ui
import numpy as np
from nbclient import NotebookClient
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_notebook
from PIL import Image

import lpca_nb

# Frames multiply, and each takes a tenth of a second or more. So these controls stop at only a
# few values, which include those that the chapters ask for. Any other slider keeps every second
# or third position, if it has more than MOST_STOPS.
STOPS: dict[str, list[float]] = {
    "offset": [-6, -4, -2, 0, 2, 4, 6],
    "GDP": [0.1, 1, 10, 100, 1000],
    "SCAD": [2, 3.7, 10],
    "Lq": [0.1, 0.5, 0.9],
    "start": [-4, 0, 3],
    "ones": [1, 4, 10],
}
MOST_STOPS = 17


def stops(name: str, control: Any) -> list[tuple[str, Any]]:
    """The text and the value of each position that the site's control has."""
    if control.has_trait("options"):
        return [
            option if isinstance(option, tuple) else (option,) * 2 for option in control.options
        ]
    values = np.arange(control.min, control.max + control.step / 2, control.step)
    values = values[:: int(np.ceil(len(values) / MOST_STOPS))]
    if not control.readout:  # the picture itself says what the position means
        return [("", value) for value in values.tolist()]
    if isinstance(control, ui.FloatLogSlider):
        values = control.base**values
    return [(f"{float(f'{v:.3g}'):,g}", v) for v in STOPS.get(name, values.tolist())]


def describe(name: str, control: Any) -> dict[str, Any]:
    """What the page needs to draw a control, at the stop nearest to its present value."""
    texts, values = zip(*stops(name, control), strict=True)
    menu = isinstance(control, ui.Dropdown)
    at = values.index(control.value) if menu else np.abs(np.array(values) - control.value).argmin()
    return {"label": control.description, "menu": menu, "texts": texts, "at": int(at)}


def record(explorer: Any, folder: Path) -> None:
    """Write an explorer's frames to `folder`, and then frames.json, which says which is which.

    Its tree has a level for each control on show: the control's name, and for each stop the text
    and the next level. A leaf is the name of a picture.
    """
    controls = {name: describe(name, control) for name, control in explorer.controls.items()}
    for control in explorer.controls.values():
        control.unobserve(explorer.redraw, "value")  # only whole settings are worth a drawing

    def visit(names: list[str]) -> Any:
        if not names:
            explorer.redraw()
            return save(explorer.picture.value, folder)
        name, control = names[0], explorer.controls[names[0]]
        if control.layout.display == "none":
            return visit(names[1:])
        branches = []
        for text, value in stops(name, control):
            control.value = value
            branches.append([text, visit(names[1:])])
        return {"name": name, "stops": branches}

    folder.mkdir(parents=True, exist_ok=True)
    frames = {"controls": controls, "tree": visit(list(controls))}
    (folder / "frames.json").write_text(json.dumps(frames), encoding="utf-8")


def save(png: bytes, folder: Path) -> str:
    """Store a picture with a palette, which takes a third of the bytes, and return its name."""
    name = f"{hashlib.sha256(png).hexdigest()[:10]}.png"
    picture = Image.open(BytesIO(png)).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(folder / name)
    return name


def still(cell: NotebookNode) -> NotebookNode | None:
    """The stored output of a cell that ends with an explorer."""
    for output in cell.get("outputs", []):
        if output.get("data", {}).get("text/plain", "").startswith("<An explorer"):
            return output
    return None


def fingerprint(output: NotebookNode) -> str:
    """A name for the frames, the same on every page that shows this explorer.

    It changes with the still picture, this script, the explorers' module and what that imports.
    """
    package = Path(lpca_nb.__file__).parent
    widgets = package / "teaching/widgets.py"
    own_import = r"^from (?:\.\.|lpca_nb\.)([\w.]+) import"  # nbdev leaves a long one absolute
    imported = re.findall(own_import, widgets.read_text(encoding="utf-8"), re.M)
    files = [Path(__file__), widgets]
    files += [package / f"{name.replace('.', '/')}.py" for name in imported]
    content = b"".join(file.read_bytes() for file in files)
    return hashlib.sha256(content + output.data["image/png"].encode()).hexdigest()[:10]


def make_frames(cells: list[NotebookNode], folder: Path) -> None:
    """Run `cells`, the last of which shows an explorer, and record it unless that has been done."""
    if (folder / "frames.json").exists():
        return
    print(f"Drawing the frames of {cells[-1].source.splitlines()[-1]}", file=sys.stderr)
    recorder = f"""
        import pathlib, runpy
        runpy.run_path({__file__!r})["record"](Out[max(Out)], pathlib.Path({str(folder)!r}))
    """
    sources = [cell.source for cell in cells if cell.cell_type == "code"]
    notebook = new_notebook(cells=[new_code_cell(source) for source in [*sources, recorder]])
    with tempfile.TemporaryDirectory() as scratch:
        resources = {"metadata": {"path": scratch}}
        NotebookClient(notebook, store_widget_state=False, resources=resources).execute()


def control_html(name: str, label: str, menu: bool, texts: list[str], at: int) -> str:
    if menu:
        options = [
            f"<option{' selected' * (k == at)}>{escape(t)}</option>" for k, t in enumerate(texts)
        ]
        field = f'<select name="{name}">{"".join(options)}</select>'
    else:
        field = f'<input type="range" name="{name}" max="{len(texts) - 1}" value="{at}">'
        field += '<output aria-hidden="true"></output>'  # the slider speaks its own value
    return f"<label>{escape(label)} {field}</label>"


def explorer_html(folder: Path, address: str, alt: str) -> str:
    """The controls and the first picture, for a page that finds the frames at `address`."""
    frames = json.loads((folder / "frames.json").read_text(encoding="utf-8"))
    controls, first = frames["controls"], frames["tree"]
    while isinstance(first, dict):
        _, first = first["stops"][controls[first["name"]]["at"]]
    tree = json.dumps(frames["tree"], separators=(",", ":")).replace("<", r"\u003c")
    fields = "".join(control_html(name, **control) for name, control in controls.items())
    return (
        f'<div class="explorer"><form autocomplete="off">{fields}</form>'
        f'<img src="{address}/{first}" alt="{escape(alt)}">'
        f'<script type="application/json">{tree}</script></div>'
    )
