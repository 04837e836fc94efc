"""``relmon evaluate`` on a CSV log, as a whole process."""

import csv
import json
import os
import subprocess
import time

import tomli_w

from benchmarks import rig
from relmon import make_plan
from tests.harness.daemon import RELMON


def run(quick):
    plan = rig.PLAN | {"truncated": False}
    slope_age = make_plan(**plan).slope / plan["n"]
    seconds = []
    # An installed package has its bytecode, so the checkout may have its own.
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    with rig.scratch() as (folder, _):
        (folder / "lot.toml").write_text(tomli_w.dumps({"id": "lot", "plan": plan}))
        for rows in (10_000, 100_000) if quick else (100_000, 1_000_000):
            with (folder / "log.csv").open("w", newline="") as file:
                writer = csv.DictWriter(file, ["type", "t", "unit", "failures"])
                writer.writeheader()
                writer.writerows(rig.event(number, slope_age) for number in range(1, rows + 1))
            began = time.perf_counter()
            process = subprocess.Popen(
                [*RELMON, "evaluate", "lot.toml", "log.csv", "--json"],
                cwd=folder,
                env=environment,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
            )
            assert json.loads(process.stdout.read())["failures"] == rows // 10
            used = os.wait4(process.pid, 0)[2]
            seconds.append(time.perf_counter() - began)
            cpu, peak = used.ru_utime + used.ru_stime, used.ru_maxrss / 1000
            print(f"{rows:,} rows: {seconds[-1]:.1f} s ({cpu:.1f} s of CPU), {peak:.0f} MB at most")
    print(f"ten times the rows take {seconds[1] / seconds[0]:.1f} times as long")
