"""The demo's campaigns, and the racks that play them. What becomes of each lot is the daemon's to say."""

import json
import random
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

from relmon.campaign.definition import Definition
from relmon.campaign.designed import Campaign
from relmon.rack import Rack
from relmon.rack.endpoint import Endpoint
from relmon.rack.lots import draw_lot
from relmon.rack.simulation import Simulation
from relmon.settings.mappings import Mapping

MAPPING = Mapping(topic="ovens/{rack}/state", fields={"t": "hours"}, meter="lifetime", units="volts")


class DemoLot(NamedTuple):
    campaign: Campaign
    caption: str
    play: Callable[[Campaign, str, threading.Event], object]
    """Takes the campaign, the broker's URL, and the signal to stop."""


def quick_lots() -> list[DemoLot]:
    """One campaign of each family of ASTM E2696, and one whose rack knows nothing of relmon."""
    sequential = {"kind": "sequential", "code": "B-4", "theta0": 1500, "n": 20, "replacement": True}
    fifth_failure = {"kind": "failure-terminated", "code": "C-5", "theta0": 1000, "n": 10}
    screen = {"kind": "time-terminated", "n": 32, "r": 2, "duration": 8, "replacement": True}
    burn_in = {"kind": "time-terminated", "n": 24, "r": 2, "duration": 168}
    limits = {"min": 11.4, "max": 12.6, "confirm": 3}
    return [
        DemoLot(
            _campaign("psu-4711", "26-4711", "PSU-350 power supply", sequential, {"burn-in-1": 12, "burn-in-2": 8}),
            "20 units on two racks",
            partial(_simulated, mean_life=1200, seed=48, seconds=11),
        ),
        DemoLot(
            _campaign("fan-0815", "26-0815", "FAN-80 cooling fan", fifth_failure, {"oven-3": 10}),
            "the fifth failure decides",
            partial(_simulated, mean_life=300, seed=1, seconds=6),
        ),
        DemoLot(
            _campaign(
                "relay-2207", "26-2207", "RLY-24 relay", screen, {"surge-1": 32}, clock="wall", time_unit="s", grace=1
            ),
            "the rack sends only start",
            _only_start,
        ),
        DemoLot(
            _campaign("reg-5120", "26-5120", "REG-12 regulator", burn_in, {"oven-7": 24}, limits=limits),
            "the rack sends each slot's volts",
            _snapshots,
        ),
    ]


def lasting_lots() -> list[DemoLot]:
    """For those who stay: a campaign that runs on, and one that needs a person."""
    sequential = {"kind": "sequential", "code": "C-5", "theta0": 4000, "n": 24, "replacement": True}
    timed = {"kind": "time-terminated", "code": "C-3", "theta0": 10_000, "n": 22}
    return [
        DemoLot(
            _campaign("led-3302", "26-3302", "LED-12 driver", sequential, {"chamber-a": 12, "chamber-b": 12}),
            "runs for about twenty minutes",
            partial(_simulated, mean_life=2500, seed=11, seconds=1_800, done=1 / 3),
        ),
        DemoLot(
            _campaign("dcdc-1190", "26-1190", "DCDC-48 converter", timed, {"bay-7": 22}, heartbeat_timeout=4),
            "is held, since its rack has fallen silent",
            _falls_silent,
        ),
    ]


def _campaign(name: str, lot: str, product: str, plan: dict[str, Any], racks: dict[str, int], **more: Any) -> Campaign:
    keys = {"id": name, "lot": lot, "product": product, "plan": plan, "racks": racks, "notes": "Simulated by the demo."}
    return Campaign.design(Definition.parse(keys | more))


def _simulated(
    campaign: Campaign,
    broker: str,
    stopping: threading.Event,
    *,
    mean_life: float,
    seed: int,
    seconds: float,
    done: float = 0.0,
) -> None:
    drawn = draw_lot(campaign, seed=seed, mean_life=mean_life)
    connections = {rack: {"broker": broker} for rack in drawn.racks}
    simulation = Simulation(campaign.definition, drawn, speed=drawn.end / seconds, first_age=done * drawn.end)
    simulation.run(connections, stopping=stopping)


def _only_start(campaign: Campaign, broker: str, stopping: threading.Event) -> None:
    with _rack(campaign, broker) as rack:
        rack.start()
        while not stopping.is_set() and rack.wait(0.1) is None:
            pass


def _snapshots(campaign: Campaign, broker: str, stopping: threading.Event) -> None:
    """Slot 5 dips once, which is no failure. Slot 14 sags from 70 h on."""
    (name,), noise = campaign.definition.racks or {}, random.Random(7)
    client = Endpoint(broker, None, None, None, None, None).connect(name, None)
    client.loop_start()
    try:
        for hours in range(0, 170, 2):
            volts = [noise.gauss(12, 0.04) for _ in range(campaign.units)]
            volts[4] -= 3 * (hours == 30)
            volts[13] -= max(0, hours - 70) / 15
            state = {"hours": 18_234 + hours, "volts": [round(each, 2) for each in volts]}
            client.publish(MAPPING.filter(name), json.dumps(state), qos=1, retain=True).wait_for_publish(10)
            if stopping.wait(0.1):
                return
    finally:
        client.disconnect()
        client.loop_stop()
    # The verdict follows the last snapshot within a moment.
    stopping.wait(1)


def _falls_silent(campaign: Campaign, broker: str, _stopping: threading.Event) -> None:
    with _rack(campaign, broker) as rack:
        rack.start()
        rack.failure("DC-0412", t=131.5, mode="output ripple")
        rack.heartbeat(t=288)


@contextmanager
def _rack(campaign: Campaign, broker: str) -> Iterator[Rack]:
    definition = campaign.definition
    (name,) = definition.racks or {}
    with (
        tempfile.TemporaryDirectory(prefix="relmon-racks-") as spool,
        Rack(definition.id, name, broker=broker, spool=spool, clock=definition.clock, heartbeat_interval=None) as rack,
    ):
        yield rack
