"""The templates, and the script that a page may carry."""

import base64
import hashlib
from importlib.resources import files
from typing import Any

import jinja2

from simci.report import maths, prose

_templates = jinja2.Environment(
    loader=jinja2.PackageLoader("simci.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_templates.filters["markdown"] = prose.to_html
_templates.filters["line"] = prose.line_to_html
_templates.filters["with_glyphs"] = maths.with_glyphs
_templates.filters["base64"] = lambda text: base64.b64encode(text.encode()).decode()

CHAPTER_SCRIPTS = ("display/frames.js", "report/templates/book.js")
INDEX_SCRIPTS = ("report/templates/search.js",)


def fill(template: str, scripts: tuple[str, ...] = (), **values: Any) -> str:
    """The page's security policy allows `scripts`, by their hash, and no other."""
    script = "\n".join(files("simci").joinpath(name).read_text("utf-8") for name in scripts)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return _templates.get_template(template).render(script=script, script_hash=digest, **values)
