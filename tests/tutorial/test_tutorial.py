from playwright.sync_api import expect

from tests.tutorial.__main__ import FRAMES
from tests.tutorial.reader import DOCS, follow


def test_a_reader_who_follows_the_tutorial_decides_two_lots_and_passes_every_picture(tmp_path):
    pictures = set()

    def find_frame(page, name):
        pictures.add(f"{name}.png")
        for part in FRAMES[name][1:]:
            expect(page.locator(part).first).to_be_visible()

    statuses = follow(tmp_path, find_frame)
    assert {each["campaign"]: (each["outcome"], each["failures"]) for each in statuses} == {
        "lot-101": ("accept", 1),
        "lot-102": ("continue", 0),
        "lot-4711": ("accept", 3),
    }
    assert pictures == {path.name for path in (DOCS / "images").iterdir()}
