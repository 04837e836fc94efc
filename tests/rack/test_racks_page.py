"""The examples of docs/racks.md, with only the campaign, the port and the pace changed."""

import json
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from relmon.daemon.mappings.translation import translate
from relmon.settings.mappings import Mapping
from tests.harness.lots import campaign
from tests.harness.waiting import needs

PAGE = (Path(__file__).parents[2] / "docs/racks.md").read_text(encoding="utf-8")
RIG = """
readings = iter(range(8_760, 20_000, 5))
now = 0

def hours():
    global now
    now = next(readings)
    return now

def dead_units():
    return {"SN-17"} if now >= 8_785 else set()

def power_off():
    print("power off")
"""


def first_block(language):
    return re.search(rf"^```{language}\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)[1]


@pytest.fixture
def example(lab, lot):
    lab.define(campaign(id=lot))
    return lambda language: first_block(language).replace("lot-4711", lot).replace("1883", str(lab.mqtt_port))


def test_the_shell_example_accepts_the_lot(example, lab, lot):
    needs(shutil.which("mosquitto_pub"), "mosquitto-clients")
    printed = subprocess.check_output(["sh", "-e", "-c", example("sh")], timeout=60)
    assert json.loads(printed)["campaign"] == lot
    # B-4 with one failure: 870.75 + 612.9.
    assert lab.wait(lot, outcome="accept")["total_time"] == 1483.65


def test_the_python_example_stops_the_rack_on_the_verdict(example, tmp_path):
    (tmp_path / "rig.py").write_text(RIG)
    (tmp_path / "main.py").write_text(example("python").replace("timeout=10", "timeout=0.03"))
    done = subprocess.run([sys.executable, "main.py"], cwd=tmp_path, capture_output=True, text=True, timeout=90)
    assert done.stdout == "power off\naccept V(t) reached the acceptance line, 1483.65 h, with 1 failure.\n", (
        done.stderr
    )


def test_the_mapping_example_reads_what_the_page_says():
    mapping = Mapping(**tomllib.loads(first_block("toml"))["mappings"][0])
    payload, topic = re.search(r"This one reads\s+`(.*?)` on `(.*?)`", PAGE).groups()
    event = json.loads(translate(mapping, payload.encode()))
    assert (mapping.address(topic), event["type"], event["unit"], event["t"]) == (
        ("lot-4711", "oven-3"),
        "failure",
        7,
        25,
    )
