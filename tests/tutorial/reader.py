"""A reader who does what the tutorial says, with a shell, a real daemon and Chromium.

The pages are the only script. ``PHRASES`` has the wording that the reader acts on; the rest is prose. Whatever is in
bold or in curly quotes must be on the screen, so the text cannot name a button that has gone.
"""

import os
import re
import shutil
import subprocess
import sysconfig
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from functools import reduce
from pathlib import Path

from playwright.sync_api import Locator, expect

from tests.harness.browser import Visitor, chromium
from tests.harness.daemon import Service, clean_environment
from tests.harness.people import PASSWORD
from tests.harness.waiting import free_port, needs

DOCS = Path(__file__).parents[2] / "docs"
PAGES = [DOCS / "tutorial.md", DOCS / "tutorial-rack.md"]
_BOLD = r"\*\*([^*]+)\*\*"
PHRASES = {
    "run": r"```sh\n(.*?)```",
    "read_output": r"```text\n(.*?)```",
    "open": r"<http://127\.0\.0\.1:8080(\S*?)>",
    "go_back": r"Go back",
    "press_under": rf"Under {_BOLD}, press {_BOLD}",
    "press": rf"[Pp]ress {_BOLD}",
    "tick": rf"(?:[Cc]hoose|tick) {_BOLD}",
    "find_chosen": rf"[Ll]eave {_BOLD} chosen",
    "pick": rf"pick `([^`]+)` in {_BOLD}",
    "type": rf"`([^`]+)` in {_BOLD}",
    "type_password": rf"your password in {_BOLD}",
    "backdate": rf"Set {_BOLD} to any day and time two months ago",
    "look": r"!\[[^]]*]\(images/([\w-]+)\.png\)",
    "see": rf"{_BOLD}|“([^”]+)”",
}
# The readout page ignores a press that could be the second half of a double tap.
_DOUBLE_TAP_MS = 750


def steps(page):
    """Each phrase of a page, in order, as the name of a reader's method and its arguments."""
    text = page.read_text(encoding="utf-8")
    # Installing takes minutes, and tests/installed.py does it.
    text = re.sub(r"^## Install.*?(?=^## )", "", text, flags=re.MULTILINE | re.DOTALL)
    phrases = "|".join(f"(?P<{name}>{phrase})" for name, phrase in PHRASES.items()).replace(" ", r"\s+")
    for found in re.finditer(phrases, text, re.DOTALL):
        _whole, *parts = (part for part in found.groups() if part is not None)
        yield found.lastgroup, parts if found[0].startswith("```") else [" ".join(part.split()) for part in parts]


def follow(home, photograph=lambda page, name: None, scripts=None):
    """Gives each campaign's status at the end. ``scripts`` holds the ``relmon`` command, if this Python does not."""
    needs(shutil.which("mosquitto_pub"), "mosquitto-clients")
    with ExitStack() as stack:
        reader = Reader(home, Path(scripts or sysconfig.get_path("scripts")), photograph, stack)
        for page in PAGES:
            for action, arguments in steps(page):
                try:
                    getattr(reader, action)(*arguments)
                except Exception as error:
                    error.add_note(f"{page.name}: {action} {arguments}")
                    raise
        assert reader.visitor.faults == []
        return reader.service.http.get("/api/v1/campaigns", auth=("quality", PASSWORD)).json()["items"]


class Reader:
    def __init__(self, home, scripts, photograph, stack):
        self._home, self._scripts, self._photograph, self._stack = home, scripts, photograph, stack
        self._folder, self._printed = home, ""
        self.service = self.visitor = self.page = None

    def run(self, lines):
        for line in map(str.strip, lines.strip().splitlines()):
            if line.startswith("cd "):
                self._folder = Path(self._shell(f"{line}; pwd").strip())
            elif line == "relmon serve":
                config = (self._folder / "relmon.toml").read_text(encoding="utf-8")
                self.service = Service(self._folder, config=config, command=[self._scripts / "relmon"])
                self._stack.callback(self.service.stop)
                self.service.start()
            elif line.startswith("mosquitto_"):
                self._printed = self._shell(f"{line} -h 127.0.0.1 -p {self.service.mqtt_port}")
            else:
                self._printed = self._shell(line)

    def _shell(self, line):
        path = f"{self._scripts}{os.pathsep}{os.environ['PATH']}"
        environment = clean_environment(HOME=str(self._home), PATH=path, RELMON_HTTP_PORT=str(free_port()))
        done = subprocess.run(
            ["sh", "-ec", line],
            cwd=self._folder,
            env=environment,
            input=PASSWORD,
            capture_output=True,
            encoding="utf-8",
            timeout=120,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    def read_output(self, text):
        assert self._printed.startswith(text.strip().removesuffix("…")), self._printed

    def open(self, path):
        self.visitor = Visitor(self._stack.enter_context(chromium()), self.service.url, timezone_id="UTC")
        self.page = self.visitor.page
        self.page.clock.install()
        self.page.goto(path or "/")

    def go_back(self):
        self.page.go_back()

    @property
    def _front(self):
        """An open dialog hides the rest of the page from a person."""
        self.page.wait_for_load_state()
        return self.page.locator("dialog[open], body:not(:has(dialog[open]))")

    def _control(self, name, *roles):
        """A field's name goes on with its hint, so only the first words are matched."""
        front, words = self._front, re.compile(rf"^{re.escape(name)}(?![\w-])")
        return reduce(Locator.or_, (front.get_by_role(role, name=words) for role in roles)).first

    def press(self, name):
        button, link = (self._front.get_by_role(role, name=name, exact=True) for role in ("button", "link"))
        if self.page.url.endswith("/readout"):
            self.page.clock.fast_forward(_DOUBLE_TAP_MS)
        button.or_(link).first.click()

    def press_under(self, heading, name):
        card = self.page.locator("section", has=self.page.get_by_role("heading", name=heading, exact=True))
        card.get_by_text(name, exact=True).click()

    def tick(self, label):
        self._control(label, "radio", "checkbox").check()

    def find_chosen(self, label):
        expect(self._control(label, "radio")).to_be_checked()

    def pick(self, option, label):
        self._control(label, "combobox").select_option(option)

    def type(self, text, label):
        self._control(label, "textbox").fill(text)

    def type_password(self, label):
        self.type(PASSWORD, label)

    def backdate(self, label):
        self.type(f"{datetime.now(UTC) - timedelta(days=61):%Y-%m-%d}T08:00", label)

    def see(self, text):
        words = re.compile(r"\s+".join(map(re.escape, text.split())))
        expect(self._front.get_by_text(words).locator("visible=true").first).to_be_visible()

    def look(self, name):
        self._photograph(self.page, name)
