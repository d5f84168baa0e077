"""Tiny notebooks, and pages made from them without a kernel."""

import base64
import io
from pathlib import Path

import jupytext
from nbformat import v4
from PIL import Image

from simci.report import page
from simci.report.execute import Executed
from simci.report.parameters import declared
from simci.report.sources import Source

PARAMETERS = """\
replications = 100  # runs per cell
seed = 1
level = 0.9
results_dir = ""\
"""


def code(source, *outputs, tags=()):
    return v4.new_code_cell(source, outputs=list(outputs), metadata={"tags": list(tags)})


def markdown(source, tags=()):
    return v4.new_markdown_cell(source, metadata={"tags": list(tags)})


def output(kind, content, metadata=None):
    return v4.new_output("display_data", {kind: content}, metadata=metadata or {})


def figure(alt="Two dots", cover=False):
    Image.new("RGB", (900, 500), "white").save(png := io.BytesIO(), "png")
    about = {"image/png": {"alt": alt, "width": 700}, "simci": {"cover": cover}}
    return output("image/png", base64.b64encode(png.getvalue()).decode(), about)


def source(*cells, name="01_tiny", parameters=PARAMETERS, title="Tiny", **settings):
    opening = [markdown(f"# {title}"), code(parameters, tags=["parameters"])]
    metadata = {
        "jupytext": {"formats": "ipynb,py:percent", "notebook_metadata_filter": "simci"},
        "kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"},
        "simci": settings,
    }
    return Source(Path(f"{name}.py"), v4.new_notebook(cells=[*opening, *cells], metadata=metadata))


def write(folder, *cells, **options):
    sample = source(*cells, **options)
    folder.mkdir(parents=True, exist_ok=True)
    jupytext.write(sample.notebook, folder / sample.path, fmt="py:percent")
    return folder / sample.path


def html(*cells, results=None, place="book", **options):
    sample = source(*cells, **options)
    run = Executed(sample, declared(sample), sample.notebook.cells, results or {})
    return page.render(run, place)
