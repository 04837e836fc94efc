"""Print the exact sequential plans beside the standard's, as a Markdown table.

    python benchmarks/exact_plans.py            # letters A to D, numbers 2 to 12
    python benchmarks/exact_plans.py B-18 E-4   # any codes

Exits with 1 if a plan misses a risk or an expected time, or its longest test is over half the standard's.
"""

import sys
import time

from relmon import make_plan

CODES = [f"{letter}-{number}" for letter in "ABCD" for number in range(2, 13)]
COLUMNS = ["code", "r", "true α", "true β", "longest", "expected at θ0", "expected at θ1", "seconds"]


def main(codes: list[str]) -> int:
    sys.stdout.reconfigure(encoding="utf-8")
    make_plan(kind="sequential", code="B-2", theta0=1, method="exact")  # Imports are not design time.
    print("| " + " | ".join(COLUMNS) + " |\n" + "|---" * len(COLUMNS) + "|")
    longest, seconds, missed = [], [], []
    for code in codes:
        standard = make_plan(kind="sequential", code=code, theta0=1000)
        started = time.perf_counter()
        exact = make_plan(kind="sequential", code=code, theta0=1000, method="exact")
        seconds.append(time.perf_counter() - started)
        lives = [exact.theta0, exact.theta1]
        good, bad = exact.expected_total_time(lives) / standard.expected_total_time(lives)
        longest.append(exact.max_total_time / standard.max_total_time)
        if exact.warnings or good > 1.02 or bad > 1 or longest[-1] > 0.5:
            missed.append(code)
        print(
            f"| {code} | {standard.r} → {exact.r} | {standard.true_alpha:.4f} → {exact.true_alpha:.4f} "
            f"| {standard.true_beta:.4f} → {exact.true_beta:.4f} | {longest[-1]:.3f} | {good:.3f} "
            f"| {bad:.3f} | {seconds[-1]:.2f} |"
        )
    print(
        f"\nLongest test: {min(longest):.3f} to {max(longest):.3f} of the standard's, "
        f"mean {sum(longest) / len(longest):.3f}. Slowest design: {max(seconds):.2f} s. "
        f"Missed: {', '.join(missed) or 'none'}."
    )
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or CODES))
