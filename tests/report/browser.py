"""What a real browser, offline, finds wrong with a folder of pages."""

import base64
import functools
import hashlib
import re
from html import unescape
from pathlib import Path
from urllib.parse import unquote, urljoin, urlparse
from urllib.request import url2pathname

from tests.report.drivers import chromium

LAPTOP, PHONE = ("screen", 1280), ("screen", 360)
PAPER = ("print", 700)  # A4, within its margins

INSPECT = r"""() => {
    const all = selector => [...document.querySelectorAll(selector)];
    const problems = [];
    const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
    while (texts.nextNode()) {
        const {data, parentElement} = texts.currentNode;
        if (parentElement.closest("pre, code, script")) continue;
        if (/\\[a-zA-Z]{2}|\$[^$]*\$|[_^]\{/.test(data))
            problems.push("raw TeX: " + data.trim().slice(0, 120));
    }
    for (const failed of all(".tex-error")) problems.push("raw TeX: " + failed.textContent);
    for (const use of all("use"))
        if (!document.querySelector(use.getAttribute("href"))) problems.push("missing glyph");
    for (const image of all("img")) {
        if (!image.alt.trim()) problems.push("missing alt text");
        if (!image.naturalWidth) problems.push("broken image");
    }
    for (const text of all("main > p"))
        if (text.offsetWidth && text.offsetWidth < innerWidth / 3) problems.push("squeezed text");
    for (const fold of all("details")) fold.open = true;
    for (const drawing of all(".maths > svg"))
        if (drawing.getBoundingClientRect().height > 500) problems.push("giant formula");
    return problems;
}"""
OVERFLOWS = "document.documentElement.scrollWidth > document.documentElement.clientWidth"


def problems_in(folder):
    """Each faulty page's name, with its faults."""
    pages = sorted(folder.resolve().rglob("*.html"))
    assert pages, f"there are no pages in {folder}"
    events = []  # what the tab's listeners hear while one page is open

    def refuse(route):
        events.append(f"request: {route.request.url}")
        route.abort()

    found = {"broken links": broken} if (broken := broken_links(folder)) else {}
    # Without the page's own policy in the way, any attempt to fetch is seen.
    with chromium(bypass_csp=True) as context:
        tab = context.new_page()
        tab.on("pageerror", lambda error: events.append(f"script: {error}"))
        tab.route(lambda url: url != path.as_uri(), refuse)
        for path in pages:
            if problems := _problems(tab, path) + events + _stray_scripts(path):
                found[path.relative_to(folder.resolve()).as_posix()] = problems
            events.clear()
    return found


def broken_links(folder):
    """The links within a folder of pages that lead nowhere. This takes no browser."""
    _ids.cache_clear()
    links = {
        urljoin(page.as_uri(), unescape(address))
        for page in folder.resolve().rglob("*.html")
        for address in re.findall(r'<a [^>]*?href="(?!data:)([^"]*)"', page.read_text("utf-8"))
    }
    assert links, f"there are no links in {folder}"
    return sorted(filter(_broken, links))


def _problems(tab, path):
    tab.goto("about:blank")  # or the last page would be laid out once more
    _lay_out(tab, *LAPTOP)
    tab.goto(path.as_uri())
    problems = tab.evaluate(INSPECT)
    for media, width in (LAPTOP, PHONE, PAPER):
        _lay_out(tab, media, width)
        if tab.evaluate(OVERFLOWS):
            problems.append(f"overflow: wider than {width} pixels in {media}")
    return problems


def _lay_out(tab, media, width):
    tab.emulate_media(media=media)
    tab.set_viewport_size({"width": width, "height": 800})


def _stray_scripts(path):
    """Those that the page's own policy does not allow by their hash."""
    html = path.read_text("utf-8")
    scripts = re.findall(r"<script\b[^>]*>(.*?)</script>", html, re.DOTALL)
    hashes = [base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts]
    return ["script: not allowed" for digest in hashes if f"'sha256-{digest}'" not in html]


def _broken(link):
    address = urlparse(link)
    if address.scheme != "file":
        return False
    target = Path(url2pathname(address.path))
    if not target.is_file():
        return True
    return bool(address.fragment) and unquote(address.fragment) not in _ids(target)


@functools.cache
def _ids(page):
    return set(map(unescape, re.findall(r' id="([^"]*)"', page.read_text("utf-8"))))
