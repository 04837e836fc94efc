"""Quantities as people type them."""

import pytest

from relmon.errors import InputError
from relmon.files.cells import typed


def hours(text):
    return typed.span(text, "h")


def ages(text):
    return [hours(item) for item in typed.items(text)]


@pytest.mark.parametrize(
    ("read", "value", "texts"),
    [
        (hours, 5000, ["5,000", "5 000", "5\u202f000 h", "5'000", "5k", "5e3 hours", "five thousand", "5.000,0"]),
        (hours, 1008, ["6 weeks", "six weeks", "Six Weeks", "42 d", "6w", "forty-two days", "1,008h"]),
        (hours, 0.5, ["0,5", ".5", "30 min", "0.500"]),
        (hours, 17520, ["2 years", "24 months"]),
        (typed.fraction, 0.9, ["90 %", "90%", "90", "0.9", "0,9", "ninety percent"]),
        (typed.fraction, 0.999, ["99,9", "99.9 %", "99.900"]),
        (typed.fraction, 0.005, ["0.5 %", "0.005"]),
        (typed.count, 20, ["20", "twenty", "20 slots"]),
        (
            ages,
            [168, 500, 1000],
            ["168, 500, 1000", "168,500,1000", "168 500 1000 h", "168; 500 and 1,000", "7 d, 500 h, 1 000"],
        ),
        (ages, [168, 336, 1008], ["1, 2, 6 weeks"]),
        (ages, [500, 1500], ["500, 1,500"]),
    ],
)
def test_the_usual_spellings_are_read_alike(read, value, texts):
    assert {text: read(text) for text in texts} == dict.fromkeys(texts, value)


@pytest.mark.parametrize(
    ("read", "text", "meanings"),
    [
        (hours, "5.000", [5, 5000]),
        (hours, "1,5 d", [36, 360]),
        (hours, "77.645", [77.645, 77645]),
        (typed.fraction, "1,5 %", [0.015, 0.15]),
        (typed.count, "5.000", [5, 5000]),
        (ages, "168,500", [[168, 500], [168500]]),
    ],
)
def test_two_readings_are_asked_about_and_each_answer_has_one(read, text, meanings):
    with pytest.raises(typed.TwoReadingsError) as asked:
        read(text)
    assert [read(choice) for choice in asked.value.choices] == meanings


@pytest.mark.parametrize(
    ("read", "texts"),
    [
        (hours, ["", "soon", "5 km", "-5", "1e999", "nan", "10⁶", "5,00,0", "6 weeks 2 days", "9" * 500]),
        (typed.fraction, ["100 %", "0", "900", "90 h"]),
        (typed.count, ["2.5", "1,5", "-3", "20 h"]),
    ],
)
def test_what_is_no_such_quantity_is_refused(read, texts):
    for text in texts:
        with pytest.raises(InputError):
            read(text)
