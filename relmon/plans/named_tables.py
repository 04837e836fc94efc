"""The twenty named plans of MIL-HDBK-781, in multiples of θ1. ``docs/methods.md`` says where they come from."""

from typing import NamedTuple


class Named(NamedTuple):
    alpha: float
    beta: float
    ratio: float
    """θ0/θ1, the handbook's d."""
    accept_at: tuple[float, ...]
    reject_at: tuple[float, ...]

    @property
    def is_fixed(self) -> bool:
        return self.accept_at[0] == self.accept_at[-1]


def _sequential(alpha: float, beta: float, ratio: float, accept_at: str, reject_at: str) -> Named:
    return Named(alpha, beta, ratio, tuple(map(float, accept_at.split())), tuple(map(float, reject_at.split())))


def _fixed(alpha: float, beta: float, ratio: float, total_time: float, r: int) -> Named:
    return Named(alpha, beta, ratio, (total_time,) * r, (0.0,) * r)


NAMED = {
    "I-D": _sequential(
        0.1,
        0.1,
        1.5,
        "6.95 8.17 9.38 10.6 11.8 13.03 14.25 15.46 16.69 17.9 19.11 20.33 21.54 22.76 23.98 25.19 26.41 "
        "27.62 28.84 30.06 31.27 32.49 33.7 34.92 36.13 37.35 38.57 39.78 41 42.22 43.43 44.65 45.86 47.08 "
        "48.3 49.5 49.5 49.5 49.5 49.5 49.5",
        "0 0 0 0 0 0 0.34 1.56 2.78 3.99 5.2 6.42 7.64 8.86 10.07 11.29 12.5 13.72 14.94 16.15 17.37 18.58 "
        "19.8 21.02 22.23 23.45 24.66 25.88 27.07 28.31 29.53 30.74 31.96 33.18 34.39 35.61 36.82 38.04 39.26 "
        "40.47 41.69",
    ),
    "II-D": _sequential(
        0.2,
        0.2,
        1.5,
        "4.19 5.4 6.62 7.83 9.05 10.26 11.49 12.71 13.92 15.14 16.35 17.57 18.78 19.99 21.21 21.9 21.9 21.9 21.9",
        "0 0 0 0.24 1.46 2.67 3.9 5.12 6.33 7.55 8.76 9.98 11.19 12.41 13.62 14.84 16.05 17.28 18.5",
    ),
    "III-D": _sequential(
        0.1,
        0.1,
        2,
        "4.4 5.79 7.18 8.56 9.94 11.34 12.72 14.1 15.49 16.88 18.26 19.65 20.6 20.6 20.6 20.6",
        "0 0 0 0.7 2.08 3.48 4.86 6.24 7.63 9.02 10.4 11.79 13.18 14.56 15.94 17.34",
    ),
    "IV-D": _sequential(0.2, 0.2, 2, "2.8 4.18 5.58 6.96 8.34 9.74 9.74 9.74", "0 0 0.7 2.08 3.46 4.86 6.24 7.62"),
    "V-D": _sequential(0.1, 0.1, 3, "3.75 5.4 7.05 8.7 10.35 10.35 10.35", "0 0 0.57 2.22 3.87 5.52 7.17"),
    "VI-D": _sequential(0.2, 0.2, 3, "2.67 4.32 4.5", "0 0 0.36"),
    "VII-D": _sequential(0.3, 0.3, 1.5, "3.15 4.37 5.58 6.8 6.8 6.8", "0 0 0 1.22 2.43 3.65"),
    "VIII-D": _sequential(0.3, 0.3, 2, "1.72 3.1 4.5", "0 0 0"),
    "IX-D": _fixed(0.1, 0.1, 1.5, 45.0, 37),
    "X-D": _fixed(0.1, 0.2, 1.5, 29.9, 26),
    "XI-D": _fixed(0.2, 0.2, 1.5, 21.5, 18),
    "XII-D": _fixed(0.1, 0.1, 2, 18.8, 14),
    "XIII-D": _fixed(0.1, 0.2, 2, 12.4, 10),
    "XIV-D": _fixed(0.2, 0.2, 2, 7.8, 6),
    "XV-D": _fixed(0.1, 0.1, 3, 9.3, 6),
    "XVI-D": _fixed(0.1, 0.2, 3, 5.4, 4),
    "XVII-D": _fixed(0.2, 0.2, 3, 4.3, 3),
    "XIX-D": _fixed(0.3, 0.3, 1.5, 8.1, 7),
    "XX-D": _fixed(0.3, 0.3, 2, 3.7, 3),
    "XXI-D": _fixed(0.3, 0.3, 3, 1.1, 1),
}
