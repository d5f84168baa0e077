"""An executed notebook's cells as HTML, with code, long tables and solutions folded."""

import ast
import base64
import contextlib
import functools
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

from nbconvert.filters import strip_ansi
from nbformat import NotebookNode
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from simci.report import prose, student
from simci.report.sources import tags
from simci.report.tables import tidy_tables
from simci.report.templating import fill

LONG_CODE = 24  # lines, of code or of printed text
BULKY_PRESENTATION = 3  # lines
PRESENTATION = re.compile(r"(show|explore|say|table|verdict_table|claims_table)\(")
GROUPS = ("solution", student.ANSWER, "glossary", "references")


@dataclass
class CellRenderer:
    folder: Path  # where the notebook's own images are
    parameter_table: str  # shown in place of the parameters cell, whose defaults may mislead
    fold_code: bool = False
    quick: bool = False

    def render(self, cells: Sequence[NotebookNode]) -> str:
        leading = [cell for cell in cells if "lead" in tags(cell) and cell.cell_type == "code"]
        parts: list[str] = []
        for group, run in itertools.groupby(cells, _group):
            members = list(run)
            rendered = [self._cell(cell) for cell in members]
            if leading and not parts:  # right under the opening
                lead = "\n".join(self._outputs(cell.outputs) for cell in leading)
                rendered.insert(1, fill("lead.html", claims=lead, quick=self.quick))
            html = "\n".join(rendered)
            if group == "solution":
                with contextlib.suppress(ValueError):  # only the student edition needs literals
                    parts.append(_check_forms(members))
                html = _fold("solution", "Solution", html)
            elif group == student.ANSWER:
                note = "Your answer goes here, in the notebook."
                html = f'<div class="answer"><p>{note}</p>{_check_forms(members)}</div>'
            elif group:
                html = f'<section class="{group}">{html}</section>'
            parts.append(html)
        return "\n".join(parts)

    def _cell(self, cell: NotebookNode) -> str:
        if cell.cell_type == "markdown":
            html = prose.to_html(cell.source, self.folder, cell.get("attachments"))
            return tidy_tables(html)
        if cell.cell_type != "code" or "injected-parameters" in tags(cell):
            return ""
        if "parameters" in tags(cell):
            return self.parameter_table
        code, outputs = self._code(cell), self._outputs(cell.outputs)
        if "lead" in tags(cell):
            outputs = '<p class="caption"><a href="#verdict">The verdict</a> is at the top.</p>'
        return outputs + code if self.fold_code else code + outputs

    def _code(self, cell: NotebookNode) -> str:
        work, presentation = _split_presentation(cell.source)
        long = len(work.splitlines()) > LONG_CODE and "solution" not in tags(cell)
        if long or not work or self.fold_code or "hide-input" in tags(cell):
            return _folded_code(_label(cell), cell.source.strip())
        return _highlight(work) + _folded_code("Code that shows the result", presentation)

    def _outputs(self, outputs: list[NotebookNode]) -> str:
        parts: list[str] = []
        for output in outputs:
            html = self._output(output)
            caption = re.fullmatch(r'<p class="caption">(.*)</p>\s*', html, re.DOTALL)
            if caption and parts and parts[-1].endswith("</figure>"):
                figure = parts.pop().removesuffix("</figure>")
                html = f"{figure}<figcaption>{caption[1]}</figcaption></figure>"
            parts.append(html)
        return "\n".join(parts)

    def _output(self, output: NotebookNode) -> str:
        data, ours = output.get("data", {}), output.get("metadata", {}).get("simci", {})
        if ours.get("preview"):
            return ""
        if ours.get("explore"):  # the page has the script once, or not at all
            return data["text/html"].partition("</figure>")[0] + "</figure>"
        for kind in ("image/png", "image/jpeg", "image/svg+xml"):
            if kind in data:
                return _figure(output, kind)
        if "text/html" in data:
            return tidy_tables(data["text/html"])
        for kind in ("text/markdown", "text/latex"):
            if kind in data:
                html = tidy_tables(prose.to_html(data[kind]))
                return f'<div class="said">{html}</div>'
        error = f"{output.ename}: {output.evalue}" if "ename" in output else ""
        text = strip_ansi(output.get("text") or data.get("text/plain") or error).rstrip()
        html = f'<pre class="printed">{escape(text)}</pre>' if text else ""
        lines = len(text.splitlines())
        return _fold("long", f"Output, {lines} lines", html) if lines > LONG_CODE else html


def _group(cell: NotebookNode) -> str | None:
    """Neighbouring cells with one of these tags share a box."""
    return next((tag for tag in GROUPS if tag in tags(cell)), None)


def _split_presentation(code: str) -> tuple[str, str]:
    """A cell's work, and its closing `show`, `say` and `table` calls if those are bulky.

    They spell out the captions and sentences that the reader is about to see anyway.
    """
    lines = code.split("\n")
    start = len(lines)
    with contextlib.suppress(SyntaxError):  # IPython's magics are not Python
        for statement in reversed(ast.parse(code).body):
            if not PRESENTATION.match(lines[statement.lineno - 1]):
                break
            start = statement.lineno - 1
    if len(lines) - start < BULKY_PRESENTATION:
        return code.strip(), ""
    return "\n".join(lines[:start]).strip(), "\n".join(lines[start:])


def _label(cell: NotebookNode) -> str:
    """Plumbing opens with a comment that says what it does."""
    comment = re.match(r"# ([^\n]{1,98}?)\.?\n(?!#)", cell.source.lstrip())
    if not comment or "hide-input" not in tags(cell):
        return "Code"
    return f"Code: {comment[1]}"


def _check_forms(cells: list[NotebookNode]) -> str:
    """Where a reader can try a number. The page's script reveals them."""
    return "".join(
        f'<form class="check" hidden data-key="{escape(check.key)}" data-within="{check.within}" '
        f'data-question="{escape(check.question)}"><label>{escape(check.question)} '
        '<input autocomplete="off" size="10"></label> <button>Check</button> '
        '<output aria-live="polite"></output></form>'
        for check in student.checks_in(cells)
    )


_highlight = functools.partial(highlight, lexer=PythonLexer(), formatter=HtmlFormatter())


def _folded_code(label: str, code: str) -> str:
    lines = len(code.splitlines())
    summary = f"{escape(label)}, {lines} {'line' if lines == 1 else 'lines'}"
    return _fold("code", summary, _highlight(code)) if code else ""


def _fold(kind: str, summary: str, html: str) -> str:
    return f'<details class="{kind}"><summary>{summary}</summary>\n{html}</details>'


def _figure(output: NotebookNode, kind: str) -> str:
    content = output.data[kind]
    encoded = base64.b64encode(content.encode()).decode() if "svg" in kind else content
    about = output.metadata.get(kind, {})
    alt = escape(about.get("alt") or "A figure drawn by the code above")
    width = f' width="{escape(str(about["width"]))}"' if about.get("width") else ""
    cover = ' class="cover"' if output.metadata.get("simci", {}).get("cover") else ""
    address = f"data:{kind};base64,{''.join(encoded.split())}"
    return f'<figure><img{cover} alt="{alt}" tabindex="0"{width} src="{address}"></figure>'
