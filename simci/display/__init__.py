"""How notebooks show figures, computed prose and tables, alike in JupyterLab and in a report.

The report builder imports this package too, so matplotlib and pandas load only where they are used.
"""

from __future__ import annotations

import base64
import html
import io
import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from IPython import get_ipython
from IPython.display import HTML, Markdown, display, update_display

from simci.display.pictures import SCREEN_DPI
from simci.results import rounded

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from simci.display.frames import Draw

_DPI = 130
_LONG_TABLE = 24  # rows
_NO_ERROR = (
    "± 0 marks an exact value, or one on which all runs agreed. What none of R runs showed may "
    "still have a chance of up to 3 in R."
)
_CLAIMS_PREVIEW = "simci-claims"
_PREVIEW_METADATA = {"simci": {"preview": True}}  # a page shows the claims in full instead


def show(figure: Figure, caption: str, alt: str, cover: bool = False) -> None:
    """Show a figure with its caption and alt text. The `cover` figure also appears in the index."""
    import matplotlib.pyplot as plt
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    png = io.BytesIO()
    figure.set_dpi(_DPI)
    # savefig would draw it twice, the first time only to lay it out.
    FigureCanvasAgg(figure).print_png(png, metadata={"Software": None})
    plt.close(figure)
    image = {"alt": alt, "width": round(figure.get_figwidth() * SCREEN_DPI)}
    display(
        {"image/png": base64.b64encode(png.getvalue()).decode(), "text/plain": alt},
        metadata={"image/png": image, "simci": {"cover": cover}},
        raw=True,
    )
    display(HTML(f'<p class="caption">{_escape(caption)}</p>'))


def explore(
    draw: Draw,
    controls: Mapping[str, Iterable[Any]],
    caption: str,
    alt: str,
    start: Mapping[str, Any] | None = None,
) -> None:
    """Show a figure with a slider for each control whose values are numbers, or else a menu.

    `draw` takes a value of each control, in order, and returns a figure, or a figure and a
    sentence about it. It is called here for every setting, so the figure needs no kernel later.
    `start` gives the opening values, by default the first ones.
    """
    from simci.display import frames

    figure = frames.markup(draw, controls, start or {}, _escape(caption), alt)
    # JupyterLab runs no script in a notebook that came from elsewhere.
    hint = '<p class="untrusted"><i>Run the notebook, or trust it, to get the controls.</i></p>'
    markup = {"text/html": f"{figure}{hint}<script>{frames.SCRIPT}</script>", "text/plain": alt}
    display(markup, metadata={"simci": {"explore": True}}, raw=True)


def claims_preview() -> None:
    """Keep a place near the top of a notebook, which `claims_table` fills in when it runs."""
    waiting = Markdown("*The verdicts on the paper's claims appear here once all cells have run.*")
    display(waiting, display_id=_CLAIMS_PREVIEW, metadata=_PREVIEW_METADATA)


def say(markdown: str) -> None:
    """Show prose whose numbers come from code. Pass a user's text through `literal` first."""
    display(Markdown(markdown))


def literal(text: object) -> str:
    """Escape text so that Markdown shows it as it is: no tags, maths, links or emphasis."""
    return re.sub(r"[^\w ]|_", lambda found: f"&#{ord(found[0])};", str(text))


def table(frame: pd.DataFrame, caption: str = "", formats: Mapping[str, str] | None = None) -> None:
    """Show a table, with all text escaped. `formats` maps a column to a spec such as ".1%".

    The index is shown if it has a name.
    """
    if any(frame.index.names):
        frame = frame.reset_index()
    formatters = {name: f"{{:{spec}}}".format for name, spec in (formats or {}).items()}
    markup = frame.to_html(
        index=False, border=0, na_rep="", formatters=formatters, float_format=_four_digits
    )
    full_caption = f"{caption} {_NO_ERROR}".strip() if " ± 0</td>" in markup else caption
    if full_caption:
        markup = markup.replace("<thead>", f"<caption>{_escape(full_caption)}</caption><thead>", 1)
    if len(frame) > _LONG_TABLE:  # for JupyterLab; a page has folds of its own
        label = f"{_escape(caption) or 'Table'} ({len(frame):,} rows)"
        markup = f'<details class="rows"><summary>{label}</summary>{markup}</details>'
    # These classes keep JupyterLab from reading dollar signs in the cells as maths.
    display(HTML(f'<div class="tex2jax_ignore mathjax_ignore">{markup}</div>'))


def plus_minus(value: float, se: float) -> str:
    """An estimate and its standard error, to two significant digits of the error."""
    if _is_missing(value):
        return ""
    if not se > 0:
        return _four_digits(value) + (" ± 0" if se == 0 else "")
    return f"{rounded(value, 10 * se)} ± {rounded(se, 10 * se)}"


def verdict_table(verdicts: pd.DataFrame, caption: str) -> None:
    """Show rows of `study.verdicts.judge`, leaving out the columns that are empty."""
    ours = [plus_minus(*pair) for pair in zip(verdicts.reproduced, verdicts.se, strict=True)]
    shown = verdicts.drop(columns=["se", "z", "paper_se", "power"], errors="ignore").assign(
        n=[f"{n:,}" if n else "" for n in verdicts.n],
        published=[f"{value:,.12g}" for value in verdicts.published],
        reproduced=ours,
    )
    if "power" in verdicts:
        weak = (verdicts.verdict == "match") & (verdicts.power == "weak")
        shown["verdict"] = shown.verdict.mask(weak, "weak match")
        shown.insert(shown.columns.get_loc("verdict"), "tolerance", shown.pop("tolerance"))
        shown["tolerance"] = [_two_digits(gap) for gap in shown.tolerance]
    shown = shown.rename(columns={"reproduced": "reproduced ± SE"})
    table(shown.loc[:, (shown != "").any() | shown.empty], caption)


def claims_table(claims: pd.DataFrame, caption: str = "") -> None:
    """Show the rows of `study.claims.judge`: each conclusion, its verdict and the evidence."""
    ours = claims.reindex(columns=["whose"]).whose == "ours"
    groups = {"The authors' claims": claims[~ours], "Our own questions": claims[ours]}
    full, brief = [], []
    for heading, group in groups.items():
        if rows := list(group.itertuples()):
            label = f'<p class="label"><b>{heading}</b></p>'
            full.append(f'{label}<ol class="claims">{"".join(map(_claim, rows))}</ol>')
            brief.append(f"{label}<ol>{''.join(map(_claim_in_brief, rows))}</ol>")
    if caption:
        full.append(f'<p class="caption">{_escape(caption)}</p>')
    display(HTML("".join(full)))
    if get_ipython():
        update_display(HTML("".join(brief)), display_id=_CLAIMS_PREVIEW, metadata=_PREVIEW_METADATA)


def _claim(row: Any) -> str:
    where = f" ({_escape(row.where)})" if row.where else ""
    anchor = f' id="{html.escape(row.anchor)}"' if hasattr(row, "anchor") else ""
    return (
        f'<li class="{row.verdict}"{anchor}>'
        f'<p><b class="verdict">{row.verdict.capitalize()}.</b> '
        f"<b>{_escape(row.claim)}</b>{where}</p>"
        f"<p>{_escape(row.test)} {_evidence(row)} {_escape(row.note)}</p></li>"
    )


def _claim_in_brief(row: Any) -> str:
    return f"<li><b>{row.verdict.capitalize()}.</b> {_escape(row.claim)}</li>"


def _evidence(claim: Any) -> str:
    if _is_missing(claim.reproduced):
        return "We have no estimate."
    ours = f"Ours: {plus_minus(claim.reproduced, claim.se).removesuffix(' ± 0')}"
    if claim.reproduces not in ("yes", "no"):
        return f"{ours}."
    published = _four_digits(claim.published)
    if getattr(claim, "published_se", 0) > 0:
        published += f", with a standard error of {_two_digits(claim.published_se)}"
    outcome = "reproduces" if claim.reproduces == "yes" else "does not reproduce"
    return f"From the published figures: {published}. {ours}, which {outcome} it."


def _is_missing(value: Any) -> bool:
    import pandas as pd

    return bool(pd.isna(value))


def _two_digits(value: float) -> str:
    return "" if _is_missing(value) else _four_digits(float(f"{value:.2g}"))


def _four_digits(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}"


def _escape(text: str) -> str:
    return html.escape(text).replace("$", "<span>$</span>")
