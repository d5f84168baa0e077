"""Markdown with maths to HTML."""

import functools
import re
from html import escape
from pathlib import Path
from typing import Any

import mistune
from nbconvert.filters.markdown_mistune import IPythonRenderer

from simci.report import maths

# Formulas are lifted out before Markdown is parsed, as JupyterLab does. Otherwise a `|` in one
# would split a table's cell, and a line that starts with `+` would open a list.
CODE_OR_MATHS = re.compile(
    r"""
      (?<!`)(?P<ticks>`+)(?!`).+?(?<!`)(?P=ticks)(?!`)
    | \$\$(?P<display>.+?)\$\$
    | (?P<environment>\\begin\{(?P<name>[a-z]+\*?)\}.+?\\end\{(?P=name)\})
    | \$(?P<inline>(?:[^$\\\n]|\\.|\n(?!\s*\n))+?)\$(?!\d)(?P<punctuation>[.,;:)]*)
    | \\.
    """,
    re.VERBOSE | re.DOTALL,
)
PLACEHOLDER = re.compile("\ue000(\\d+)\ue001")
# Such code fits a phone's line, so it is kept whole, and with the bracket before it.
SHORT_CODE = re.compile(r"(?<!<pre>)<code>(?=[^<\n]{1,26}</code>)")


class _TextOnlyRenderer(IPythonRenderer):
    """For Markdown that a cell printed. It may quote a user's file, so tags in it stay text."""

    def inline_html(self, html: str) -> str:
        return escape(html)

    def block_html(self, html: str) -> str:
        return f"<p>{escape(html)}</p>"


def to_html(text: str, folder: Path | None = None, attachments: Any = None) -> str:
    """Render a Markdown cell of a notebook in `folder` or, with no folder, printed Markdown."""
    formulas: list[str] = []

    def lift(match: re.Match[str]) -> str:
        tex = match["display"] or match["environment"] or match["inline"]
        if tex is None:
            return match[0]
        formula = maths.formula(tex, display=match["inline"] is None)
        if match["punctuation"]:  # a browser would break the line between a drawing and its comma
            formula = f'<span class="unbroken">{formula}{match["punctuation"]}</span>'
        formulas.append(formula)
        return f"\ue000{len(formulas) - 1}\ue001"

    renderer = (IPythonRenderer if folder else _TextOnlyRenderer)(
        escape=False,
        allow_harmful_protocols=bool(folder),  # embedded images are data: addresses
        embed_images=bool(folder),
        exclude_anchor_links=True,
        path=str(folder),
        attachments=attachments,
    )
    markdown = mistune.create_markdown(renderer=renderer, plugins=["table", "strikethrough"])
    html = str(markdown(CODE_OR_MATHS.sub(lift, text.replace("\ue000", ""))))
    html = SHORT_CODE.sub('<code class="unbroken">', html)
    return PLACEHOLDER.sub(lambda match: formulas[int(match[1])], html)


@functools.cache  # a book's lists are made again as each chapter is published
def line_to_html(text: str) -> str:
    """One line for a page other than its notebook's, where its links to files would not hold."""
    html = to_html(text).strip().removeprefix("<p>").removesuffix("</p>")
    return re.sub(r'<a href="(?!https?:)[^>]*>(.*?)</a>', r"\1", html, flags=re.DOTALL)
