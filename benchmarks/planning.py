"""Planning, against three other Python packages. They are installed in an environment of their own."""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

_PEERS = Path(__file__).parent.parent / ".venv-peers"
_VERSIONS = ("reliability==0.9.0", "repyability==0.15", "surpyval==0.30")
_TWO_RISKS = {
    "reliability": "from reliability.Reliability_testing import reliability_test_duration as plan;"
    "print(plan(300, 900, 0.1, 0.05, show_plot=False, print_results=False))",
    "repyability": "from repyability.demonstration import mtbf_demonstration_plan as plan;"
    "print(plan(300, 900, 0.9, 0.05))",
    "surpyval": "from surpyval.test_planning import mtbf_demonstration_plan as plan;"
    "print(plan(300, 900, alpha_ci=0.1, producer_risk=0.05))",
}
_CURVE = """
import time, numpy
{load}
def curve(theta1):
    began = time.perf_counter()
    assert len({curve}(numpy.linspace(100, 3000, 200))) == 200
    return time.perf_counter() - began
curve(310)
print(curve({theta1}))
"""
_CURVES = {
    "relmon": (
        "from relmon import make_plan",
        "make_plan(kind='sequential', theta0=1500, theta1=theta1, alpha=0.05, beta=0.1).accept_probability",
    ),
    "surpyval": (
        "from surpyval.test_planning import sequential_mtbf_test",
        "sequential_mtbf_test(theta1, 1500, alpha_ci=0.1, producer_risk=0.05).pass_probability",
    ),
}


def run(quick):
    python = _peers_python()
    relmon = Path(sys.executable).with_name("relmon")
    plan = "plan time-terminated --theta0 900 --theta1 300 --alpha 0.05 --beta 0.1 --n 20 --replacement"
    commands = {"relmon --help": [relmon, "--help"], "relmon plan": [relmon, *plan.split()]}
    commands |= {name: [python, "-c", code] for name, code in _TWO_RISKS.items()}
    # Turn about, after a round that warms the caches.
    rounds = [[_timed(command)[0] for command in commands.values()] for _ in range(3 if quick else 12)][1:]
    seconds = dict(zip(commands, map(statistics.median, zip(*rounds, strict=True)), strict=True))
    print("whole process:", ", ".join(f"{name} {each:.2f} s" for name, each in seconds.items()))
    print(f"relmon plan takes {seconds['relmon plan'] / min(seconds[name] for name in _TWO_RISKS):.2f} of the fastest")
    for theta1 in (300, 750):
        ours, theirs = (
            float(_timed([program, "-c", _CURVE.format(load=load, curve=curve, theta1=theta1)])[1])
            for program, (load, curve) in zip((sys.executable, python), _CURVES.values(), strict=True)
        )
        print(
            f"design and 200-point OC curve, ratio {1500 // theta1}: relmon {1000 * ours:.1f} ms, "
            f"surpyval {1000 * theirs:.0f} ms, {theirs / ours:.0f} times as long"
        )


def _timed(command):
    # An installed package has its bytecode, so the checkout may have its own.
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    began = time.perf_counter()
    done = subprocess.run(command, check=True, capture_output=True, env=environment | {"MPLBACKEND": "Agg"})
    return time.perf_counter() - began, done.stdout


def _peers_python():
    python = _PEERS / "bin/python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", _PEERS], check=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", *_VERSIONS], check=True, capture_output=True)
    return python
