"""The examples of docs/racks.md and docs/recipes.md, with only the campaign, the port and the pace changed."""

import json
import re
import shutil
import subprocess
import sys
import tomllib
from types import SimpleNamespace

import pytest

from relmon.daemon.mappings.translation import translate
from relmon.daemon.mqtt.publishing import assignment
from relmon.daemon.mqtt.topics import Topics
from relmon.settings.mappings import Mapping
from relmon.store import racks
from tests.harness.bench import Bench
from tests.harness.lots import campaign, timed
from tests.harness.site import ROOT
from tests.harness.waiting import needs

PAGE = "".join((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("racks.md", "recipes.md"))
FLOW = ROOT / "config/examples/node-red-registers.json"
BOARD = """
#include <cstdio>
#include <cstring>
typedef unsigned char byte;
enum { OUTPUT };
unsigned long now = 0;
unsigned long millis() { return now; }
void pinMode(byte, int) {}
void digitalWrite(byte, bool) {}
int digitalRead(byte pin) { return pin != 7; }
struct EthernetClient {};
struct { void begin(byte *) {} } Ethernet;
struct PubSubClient {
  void (*callback)(char *, byte *, unsigned int);
  PubSubClient(EthernetClient &) {}
  void setServer(const char *, int) {}
  void setCallback(void (*given)(char *, byte *, unsigned int)) { callback = given; }
  bool loop() { return false; }
  bool connect(const char *, const char *, const char *, const char *, byte, bool, const char *) { return true; }
  void subscribe(const char *, byte) {}
  void publish(const char *, const char *payload) { puts(payload); }
};
"""
RUN_SKETCH = """
int main(int count, char **told) {
  setup();
  for (int k = 1; k < count; k++) {
    mqtt.callback(nullptr, (byte *)told[k], strlen(told[k]));
    for (int second = 0; second < 12; second++, now += 1000) loop();
  }
}
"""
RIG = """
readings = iter(range(8_760, 20_000, 5))
now = 0

def hours():
    global now
    now = next(readings)
    return now

def dead_units():
    return {"SN-17"} if now == 8_785 else set()

def power_on():
    print("power on")

def power_off():
    print("power off")
    raise SystemExit
"""


def blocks(language, page=PAGE):
    return re.findall(rf"^```{language}\n(.*?)^```", page, re.MULTILINE | re.DOTALL)


def first_block(language):
    return blocks(language)[0]


@pytest.fixture
def example(lab, lot):
    lab.define(campaign(id=lot))
    return lambda language: first_block(language).replace("lot-4711", lot).replace("1883", str(lab.mqtt_port))


def test_the_shell_example_accepts_the_lot(example, lab, lot):
    needs(shutil.which("mosquitto_pub"), "mosquitto-clients")
    printed = subprocess.check_output(["sh", "-e", "-c", example("sh")], timeout=60)
    assert json.loads(printed)["campaign"] == lot
    # B-4 with one failure: 870.75 + 612.9.
    status = lab.wait(lot, outcome="accept")
    assert (status["total_time"], status["t"]) == (1483.65, 75.3825)


def test_the_python_example_stops_the_rack_on_the_verdict(example, tmp_path, lab, lot):
    lab.http.put("/api/v1/racks/rack-a/assignment", json={"campaign": lot})
    (tmp_path / "rig.py").write_text(RIG)
    (tmp_path / "main.py").write_text(example("python").replace("timeout=60", "timeout=0.03"))
    done = subprocess.run([sys.executable, "main.py"], cwd=tmp_path, capture_output=True, text=True, timeout=90)
    verdict = f"{lot} accept V(t) reached the acceptance line, 1483.65 h, with 1 failure."
    assert re.fullmatch(f"power on\n{re.escape(verdict)}.*\npower off\n", done.stdout), done.stdout + done.stderr


@pytest.mark.parametrize(
    ("place", "units", "limits", "slots"),
    [
        (0, 2, {}, {"Oven3.Slot1": "good", "Oven3.Slot2": "failed"}),
        (1, 1, {"min": 5}, {"oven": "good"}),
        (2, 1, {"max": 41}, {"oven": "failed"}),
        (3, 7, {"min": 11.4, "max": 12.6}, dict.fromkeys("123567", "good") | {"4": "failed", "8": "empty"}),
        (4, 4, {}, dict.fromkeys("124", "good") | {"3": "failed"}),
    ],
    ids=["gateway", "tasmota", "shelly", "modbus", "arduino"],
)
def test_each_recipe_reads_its_payload(tmp_path, cleanup, place, units, limits, slots):
    (mapping,) = tomllib.loads(blocks("toml")[place])["mappings"]
    bench = Bench(tmp_path / "relmon.db", mappings=[tomllib.loads(each)["mappings"][0] for each in blocks("toml")])
    cleanup(bench.close)
    bench.define(campaign(timed(500, 1, units), limits=limits, clock="wall" if "time" in mapping else "rack"))
    bench.writer.assign(["oven"], "lot-1", bench.heard(), bench.now)
    bench.publish(mapping["topic"].format(rack="oven"), blocks("json")[place].encode())
    with bench.database.read() as connection:
        (rack,) = racks.read(connection)
    assert (rack.slots, rack.refused) == (slots, None)
    assert bench.status("lot-1").outcome == ("reject" if "failed" in slots.values() else "continue")
    assert bench.entries("lot-1", "event")[0].body.t == (None if "time" in mapping else 18_234)


def test_the_flow_makes_the_payload_of_its_recipe():
    program = shutil.which("node") or pytest.skip("install Debian's nodejs")
    (function,) = [each["func"] for each in json.loads(FLOW.read_text(encoding="utf-8")) if "func" in each]
    shown = json.loads(blocks("json")[3])
    registers = [*divmod(shown["minutes"], 65_536), *shown["slots"]]
    script = f"console.log(JSON.stringify((msg => {{{function}}})({{payload: {registers}}}).payload))"
    assert json.loads(subprocess.check_output([program, "-e", script], timeout=60)) == shown


def test_the_sketch_follows_its_assignment_and_makes_the_payload_of_its_recipe(tmp_path):
    (tmp_path / "Ethernet.h").write_text("")
    (tmp_path / "PubSubClient.h").write_text(BOARD)
    (tmp_path / "sketch.cpp").write_text(first_block("cpp") + RUN_SKETCH)
    compiler = shutil.which("g++") or pytest.skip("install Debian's g++")
    subprocess.run([compiler, "-Wall", "-Werror", "-I.", "sketch.cpp"], cwd=tmp_path, check=True, timeout=120)
    states = [SimpleNamespace(outcome="continue", state=each, revision=0) for each in ("pending", "decided")]
    told = [assignment(Topics("relmon"), "bench-1", "lot-1", each).payload for each in (*states, None)]
    on = blocks("json")[4].strip()
    printed = subprocess.check_output([tmp_path / "a.out", *told], text=True, timeout=60)
    assert printed.split() == [on, *[on.replace('"on":1', '"on":0')] * 2]


def test_the_event_mapping_reads_what_its_page_says():
    page = (ROOT / "docs/mappings.md").read_text(encoding="utf-8").partition("## Events")[2]
    mapping = Mapping(**tomllib.loads(blocks("toml", page)[0])["mappings"][0])
    payload, topic = re.search(r"reads\s+`(.*?)`\s+on\s+`(.*?)`", page).groups()
    event = json.loads(translate(mapping, payload.encode()))
    assert mapping.address(topic) == ("lot-4711", "oven-3")
    assert (event["type"], event["unit"], event["t"]) == ("failure", 7, 25)
