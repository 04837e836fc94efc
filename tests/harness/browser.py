"""The system's Chromium, driven by Playwright."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.harness.waiting import needs

DESK = {"width": 1280, "height": 800}
PHONE = {"width": 360, "height": 740}
_QUIET = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)


@contextmanager
def chromium():
    program = needs(shutil.which("chromium") or shutil.which("chromium-browser"), "chromium")
    expect.set_options(timeout=40_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=list(_QUIET))
        try:
            yield browser
        finally:
            browser.close()


class Visitor:
    """One browser window on a daemon. ``faults`` gathers script errors, pop-ups and requests to anywhere else."""

    def __init__(self, browser, url, viewport=DESK, **options):
        self.context = browser.new_context(base_url=url, viewport=viewport, **options)
        self.context.set_default_timeout(60_000)
        self.page = page = self.context.new_page()
        self.faults, self.loads = [], 0
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("dialog", lambda dialog: (self.faults.append(f"pop-up: {dialog.message}"), dialog.dismiss()))
        page.on("console", self._logged)
        page.on("request", lambda each: each.url.startswith((url, "data:")) or self.faults.append(each.url))
        page.on("load", self._loaded)

    def _logged(self, message):
        # Chromium logs each refusal that a test provokes; the page's own handling of it is what is tested.
        provoked = message.text.startswith("Failed to load resource") and "/static/" not in message.location["url"]
        if message.type == "error" and not provoked:
            self.faults.append(message.text)

    def _loaded(self, _page):
        self.loads += 1

    def overflow(self):
        """By how many pixels the page is wider than its window."""
        return self.page.evaluate("document.documentElement.scrollWidth - document.documentElement.clientWidth")

    def close(self):
        self.context.close()
