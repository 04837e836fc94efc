"""``python -m tests.tutorial``: follow the tutorial, and make its pictures anew."""

import io
import tempfile
from pathlib import Path

from PIL import Image

from tests.harness.browser import DESK
from tests.tutorial.reader import DOCS, follow

_MARGIN = 12
FRAMES = {
    "plans": ({"width": 1200, "height": 800}, "#options", "#options"),
    # So tall that the bar with the button covers no unit.
    "readout-phone": ({"width": 390, "height": 1500}, "#entry", ".save-bar"),
    "verdict": (DESK, "header.top", "#stage"),
    "report": ({"width": 860, "height": 800}, "header", "text=The lot is accepted >> .."),
    "rack": ({"width": 600, "height": 800}, "#rack-cards", "#rack-cards"),
    "campaign": (DESK, "header.top", "#stage"),
}
"""For each picture, the window's size, and the parts of the page with which it begins and ends."""


def photograph(page, name):
    window, *parts = FRAMES[name]
    page.set_viewport_size(window)
    page.mouse.move(0, 0)
    page.evaluate("document.activeElement.blur(); scrollTo(0, 0)")
    first, last = (page.locator(part).first.bounding_box() for part in parts)
    top, bottom = max(0, first["y"] - _MARGIN), last["y"] + last["height"] + _MARGIN
    whole = Image.open(io.BytesIO(page.screenshot(full_page=True, animations="disabled"))).convert("RGB")
    # A palette halves the file.
    picture = whole.crop((0, top, whole.width, bottom)).quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=1)
    picture.save(DOCS / "images" / f"{name}.png", optimize=True)
    page.set_viewport_size(DESK)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="relmon-tutorial-") as home:
        follow(Path(home), photograph)
