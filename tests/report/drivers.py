"""Chromium and Firefox behind the same few verbs. Playwright cannot drive a stock Firefox."""

import contextlib
import os
import shutil
import sys
import time

import pytest
from marionette_driver import By
from marionette_driver.keys import Keys
from marionette_driver.marionette import Marionette
from playwright.sync_api import sync_playwright

PATIENCE = 120  # seconds
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


def executable(*names):
    if not (found := next(filter(None, map(shutil.which, names)), None)):
        required = os.environ.get("CI") and sys.platform == "linux"
        (pytest.fail if required else pytest.skip)(f"there is no {names[0]} on PATH")
    return found


def eventually(look):
    """The first true answer of `look()`."""
    deadline = time.monotonic() + PATIENCE
    while not (seen := look()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return seen


@contextlib.contextmanager
def chromium(**options):
    path = executable("chromium", "chromium-browser")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=QUIET)
        context = browser.new_context(offline=True, **options)
        context.set_default_timeout(PATIENCE * 1000)
        yield context


class Chromium:
    def __init__(self, tab):
        self._tab = tab

    @classmethod
    @contextlib.contextmanager
    def start(cls, scratch):
        with chromium() as context:
            yield cls(context.new_page())

    def open(self, path, width=1280):
        self._tab.set_viewport_size({"width": width, "height": 800})
        self._tab.goto(path.as_uri())

    def ask(self, expression):
        return self._tab.evaluate(expression)

    def click(self, selector):
        self._tab.locator(selector).first.click()

    def type(self, selector, text):
        self._tab.locator(selector).first.press_sequentially(text)

    def press_right(self, selector):
        self._tab.locator(selector).first.press("ArrowRight")

    def control(self, letter):
        self._tab.keyboard.press(f"ControlOrMeta+{letter}")

    def await_page(self, name):
        self._tab.wait_for_url(lambda url: name in url)

    def download(self, selector):
        with self._tab.expect_download() as started:
            self.click(selector)
        return started.value.suggested_filename, started.value.path().read_bytes()

    def print(self):
        return self._tab.pdf()


class Firefox:
    def __init__(self, marionette, scratch):
        self._firefox, self._scratch = marionette, scratch

    @classmethod
    @contextlib.contextmanager
    def start(cls, scratch):
        prefs = {
            "browser.download.folderList": 2,
            "browser.download.dir": str(scratch),
            "browser.download.alwaysOpenPanel": False,
            "print.always_print_silent": True,
            "print_printer": "Mozilla Save to PDF",
            "print.printer_Mozilla_Save_to_PDF.print_to_file": True,
            "print.printer_Mozilla_Save_to_PDF.print_to_filename": str(scratch / "printed.pdf"),
        }
        marionette = Marionette(
            bin=executable("firefox-esr", "firefox"),
            app="fxdesktop",
            port=0,
            headless=True,
            prefs=prefs,
            gecko_log=os.devnull,
        )
        try:
            marionette.start_session()
            yield cls(marionette, scratch)
        finally:
            marionette.cleanup()

    def open(self, path, width=1280):
        self._firefox.set_window_rect(width=width, height=900)  # it may stop at about 500
        self._firefox.navigate(path.as_uri())

    def ask(self, expression):
        return self._firefox.execute_script(f"return {expression}")

    def click(self, selector):
        self._find(selector).click()

    def type(self, selector, text):
        self._find(selector).send_keys(text.replace("\n", Keys.ENTER))

    def press_right(self, selector):
        self.type(selector, Keys.ARROW_RIGHT)

    def control(self, letter):
        modifier = Keys.META if sys.platform == "darwin" else Keys.CONTROL
        keys = self._firefox.actions.sequence("key", "keyboard")
        keys.key_down(modifier).send_keys(letter).key_up(modifier).perform()

    def await_page(self, name):
        eventually(lambda: name in self._firefox.get_url())
        eventually(lambda: self.ask("document.readyState") == "complete")

    def download(self, selector):
        self.click(selector)
        return self._take_file(lambda path: not list(self._scratch.glob("*.part")))

    def print(self):
        self.ask("window.print()")
        return self._take_file(lambda path: b"%%EOF" in path.read_bytes()[-16:])[1]

    def _find(self, selector):
        return self._firefox.find_element(By.CSS_SELECTOR, selector)

    def _take_file(self, is_whole):
        def finished():
            paths = [path for path in self._scratch.iterdir() if path.suffix != ".part"]
            return [path for path in paths if path.stat().st_size and is_whole(path)]

        [path] = eventually(finished)
        content = path.read_bytes()
        path.unlink()
        return path.name, content
