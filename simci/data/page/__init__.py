"""The page that `--report` writes: the decision, one picture, the figures, and folded checks.

It runs no notebook and holds no script. The template escapes all text.
"""

import base64
import io

import jinja2
import matplotlib.pyplot as plt

from simci.data.answer import Answer
from simci.data.commands import Command
from simci.data.page import diagnostics, picture
from simci.data.summary import WORD_COLUMNS, Section, Summary
from simci.data.wording import listed
from simci.version import __version__

# More than this would not print on two pages, and goes into the fold.
MOST_ROWS = 24
MOST_REMARKS = 6
MOST_CHECKED = 6
MOST_PROFILES = 6

TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("simci.data", "page"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render(summary: Summary, command: Command, files: list[str], title: str | None) -> str:
    shown, room = [], MOST_ROWS
    for section in summary.sections:
        others = [text for text in section.sentences if text != summary.lead][:MOST_REMARKS]
        if room > 0:
            shown.append(Section(others, section.rows[: max(room, 3)]))
        room -= len(section.rows) + 3
    rows = sum(len(section.rows) for section in summary.sections)
    checked = diagnostics.most_in_need(summary.answers, MOST_CHECKED)
    with_values = {id(answer.series) for _, answer in summary.answers if answer.series.runs}
    profiles = list(summary.profiles.items())
    frames, left_out = picture.of_panels(summary.panels)
    return TEMPLATES.get_template("page.html").render(
        title=title or f"Analysis of {listed(files)}",
        summary=summary,
        command=command,
        frames=frames,
        profiles=[picture.of_profile(*profile) for profile in profiles[:MOST_PROFILES]],
        left_out=left_out + sum(len(answers) for _, answers in profiles[MOST_PROFILES:]),
        sections=shown,
        rows_left_out=rows - sum(len(section.rows) for section in shown),
        most_remarks=MOST_REMARKS,
        checks=[_checks(name, answer) for name, answer in checked],
        unchecked=len(with_values) - len(checked),
        words=WORD_COLUMNS,
        version=__version__,
    )


def _checks(name: str, answer: Answer) -> dict[str, object]:
    plots = []
    for plot in filter(None, (diagnostics.run(answer), diagnostics.settling(answer))):
        png = io.BytesIO()
        plot.figure.savefig(png, format="png", dpi=110, metadata={"Software": None})
        plt.close(plot.figure)
        plots.append((plot, base64.b64encode(png.getvalue()).decode()))
    remark, rows = diagnostics.second_opinions(answer)
    next_step = diagnostics.next_step(answer)
    return {"name": name, "plots": plots, "remark": remark, "opinions": rows, "next": next_step}
