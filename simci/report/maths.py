"""TeX to SVG when the page is built, so that reading it takes no script, font or network."""

import functools
import itertools
import logging
import re
import xml.etree.ElementTree as ET
import zlib
from html import escape, unescape

import ziamath
from ziamath.tex import tex2mml

UNITS_PER_EM = 20
LEAST_SCALE = 0.65  # a displayed formula shrinks this far to fit a phone, and then scrolls
RELATIONS = set("=<>≤≥≈∝→←")
BEFORE_A_SIGN = RELATIONS | set("([{,")
HAT, WIDE_HAT = "\u02c6", "\u0302"

ACCENTS = {"¯": "\u0304", "―": "\u0304", "^": WIDE_HAT, WIDE_HAT: WIDE_HAT, "~": "\u0303"}
RAISED = {"2": "²", "3": "³", "′": "′", "*": "*"}

FORMULA = re.compile(r'<span class="maths[^"]*" data-tex.*?(<math\b.*?</math>)</span></span>', re.S)
GLYPH = re.compile(r'href="#(g[0-9a-f]+)"')

_outlines: dict[str, str] = {}  # of each glyph in the cached formulas, by name
log = logging.getLogger(__name__)


def formula(tex: str, display: bool) -> str:
    """A drawing for the eye, hidden MathML for screen readers, and the TeX to copy."""
    tex = " ".join(tex.split())
    try:
        drawing, mathml = _draw(tex, display)
    except Exception as error:  # ziamath and latex2mathml have no common base class
        log.warning("cannot draw the formula %s (%s)", tex, str(error) or type(error).__name__)
        return f'<code class="tex-error">{escape(tex)}</code>'
    kind = "maths display" if display else "maths"
    spoken = f'<span class="spoken">{mathml}</span>'
    return f'<span class="{kind}" data-tex="{escape(tex)}">{drawing}{spoken}</span>'


def with_glyphs(body: str) -> str:
    """A page's body, and after it one copy of each outline that its formulas refer to."""
    used = "".join(_outlines.get(name, "") for name in dict.fromkeys(GLYPH.findall(body)))
    return f'{body}<svg class="glyphs" aria-hidden="true">{used}</svg>'


def plain_text(html: str) -> str:
    """The words of some markup, with each formula written in a line, such as "√(σ²/n)"."""

    def written(drawn: re.Match[str]) -> str:
        return escape(_in_a_line(ET.fromstring(drawn[1])))

    spaced = re.sub(r"</(p|li|t[dh]|h\d|div|figcaption|summary|d[dt])>", " ", html)
    return " ".join(unescape(re.sub(r"<[^>]*>", "", FORMULA.sub(written, spaced))).split())


def _in_a_line(element: ET.Element) -> str:
    parts = [_in_a_line(child) for child in element]
    whole = [part if re.fullmatch(r"[\d.]+|.\W?", part) else f"({part})" for part in parts]
    match element.tag:
        case "mover" if parts[1] in ACCENTS:
            return parts[0] + ACCENTS[parts[1]]
        case "msup" | "mover":
            return parts[0] + RAISED.get(parts[1], f"^{whole[1]}")
        case "msub" | "munder":
            return f"{parts[0]}_{whole[1]}"
        case "msubsup" | "munderover":
            return f"{parts[0]}_{whole[1]}" + RAISED.get(parts[2], f"^{whole[2]} ")
        case "mfrac":
            return "/".join(whole) + " "
        case "msqrt":
            return "√" + "".join(whole)
        case "mspace" | "mtd":
            return "".join(parts) + " "
        case "mo" if element.text in RELATIONS:
            return f" {element.text} "
    return (element.text or "") + "".join(parts)


@functools.cache
def _draw(tex: str, display: bool) -> tuple[str, str]:
    mathml = _mathml(tex, display)
    spoken = re.sub(' display="(block|inline)"', "", _markup(mathml))
    for element in mathml.iter():
        _set_as_tex_would(element)
    parts = _split_at_wide_gaps(mathml) if display else [mathml]
    return " ".join(_svg(part, display) for part in parts), spoken


def _split_at_wide_gaps(mathml: ET.Element) -> list[ET.Element]:
    r"""Equations set side by side with \qquad, apart, so that a narrow page can stack them."""
    parts = []
    for is_gap, run in itertools.groupby(
        mathml[0], lambda element: element.tag == "mspace" and element.get("width") == "2em"
    ):
        if not is_gap:
            parts.append(ET.Element(mathml.tag, mathml.attrib))
            ET.SubElement(parts[-1], "mrow").extend(list(run))
    return parts


def _svg(mathml: ET.Element, display: bool) -> str:
    """One drawing, without the outlines of its glyphs."""
    handlers = logging.root.handlers[:]
    try:
        svg = ziamath.Math(mathml, size=UNITS_PER_EM, margin=0.5).svgxml()
    finally:
        logging.root.handlers = handlers  # ziafont's `logging.debug` adds one for the whole program
    renamed = {}
    for symbol in svg.findall("symbol"):
        svg.remove(symbol)
        # Named by outline: the names that ziamath gives tall brackets are not unique.
        reference = "#" + symbol.attrib.pop("id")
        outline = _markup(symbol)
        name = renamed[reference] = f"g{zlib.crc32(outline.encode()):x}"
        _outlines[name] = outline.replace("<symbol", f'<symbol id="{name}"', 1)
    for element in svg.iter():
        if element.tag == "use":
            element.set("href", "#" + renamed[element.attrib["href"]])
        if element.get("fill") == "black":
            del element.attrib["fill"]  # so that it takes the text's colour
    _, top, width, height = (float(v) / UNITS_PER_EM for v in svg.attrib["viewBox"].split())
    style = f"width:{width:.2f}em;height:{height:.2f}em;vertical-align:{-top - height:.2f}em"
    if display:
        style += f";min-width:{LEAST_SCALE * width:.2f}em"
    svg.attrib = {"viewBox": svg.attrib["viewBox"], "style": style, "aria-hidden": "true"}
    return _markup(svg)


def _mathml(tex: str, display: bool) -> ET.Element:
    markup = tex2mml(tex, inline=not display)
    # The converter leaves a `<` inside \text unescaped.
    markup = re.sub(r"(?<=<mtext>).*?(?=</mtext>)", lambda m: m[0].replace("<", "&lt;"), markup)
    mathml = ET.fromstring(markup)
    for element in mathml.iter():
        element.tag = element.tag.rpartition("}")[2]
        if re.match(r"\\[a-zA-Z]", element.text or ""):
            raise ValueError(f"unknown command {element.text}")
    return mathml


def _set_as_tex_would(element: ET.Element) -> None:
    """Mend the places where ziamath's defaults look wrong to a reader used to TeX."""
    match element.tag, element.text:
        case "mover", _ if element[1].text == WIDE_HAT and len("".join(element[0].itertext())) == 1:
            element[1].text = HAT
        case "mi", "ϕ" | "ϵ" | "ϑ" | "ϱ":
            element.attrib.setdefault("mathvariant", "italic")
        case "mi", _ if element.get("mathvariant") == "bold":
            element.tag = "mtext"  # upright
        case "mo", "‖":
            element.attrib.setdefault("stretchy", "false")
        case "mo", "det":
            element.attrib.update(lspace="0.1em", rspace="0.17em")
        case "mo", "…":
            element.attrib.update(lspace="0", rspace="0.1em")
        case "mo", "∑" | "∏" | "∫" | "⋃" | "⋂":
            # A stretchy operator makes the brackets round it grow without limit.
            element.attrib.update(stretchy="false", lspace="0.17em", rspace="0.17em")
        case "mrow" | "mtd", _:
            for before, sign in itertools.pairwise(element):
                if sign.text in ("−", "+", "±") and before.text in BEFORE_A_SIGN:
                    sign.attrib.update(lspace="0", rspace="0")
        case "mtable", _:
            element.attrib.setdefault("columnspacing", "0.9em")
            element.set("rowspacing", "0.5em")


def _markup(element: ET.Element) -> str:
    return ET.tostring(element, encoding="unicode")
