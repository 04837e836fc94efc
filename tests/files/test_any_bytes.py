"""Whatever a file holds, the answer is a result or an InputError."""

from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relmon.errors import InputError
from relmon.files.cells import numbers
from relmon.files.formats.toml import read_definition
from tests.files.lab import B4, C5, EXAMPLES, Lab
from tests.harness import lots

WALL = lots.campaign(lots.timed(500, 2, 5), clock="wall", timezone="Europe/Berlin")
NAMES = "t type unit rack at date time hours status failed censored count failures seq stress replaced id note x"
CELLS = (
    *(
        "",
        "0",
        "1",
        "25",
        "1.234",
        "1,234",
        "25,5",
        "-1",
        "1e999",
        "9" * 30,
        "nan",
        "500+",
        "1:30",
        "25:00:00",
        "9 min",
    ),
    *(
        "failure",
        "heartbeat",
        "start",
        "stop",
        "hold",
        "F",
        "S",
        "yes",
        "total",
        "h",
        "(x)",
        "-",
        '"',
        "\0",
        "# a",
        "²",
    ),
    *("01/02/2024", "2024-02-14 14:30", "0001-01-01T00:00+23:59", "45336", "14:30 +99", "a/b", "{", "[1]", "\ud800"),
)
cells = st.sampled_from(CELLS)
names = st.sampled_from(NAMES.split())
rows = st.lists(names, min_size=1, max_size=4, unique=True).flatmap(
    lambda header: st.lists(st.lists(cells, min_size=len(header), max_size=len(header)), max_size=3).map(
        lambda body: [header, *body]
    )
)
tables = st.builds(
    lambda table, mark: "\n".join(map(mark.join, table)).encode(errors="surrogatepass"), rows, st.sampled_from(",;\t ")
)
values = cells | st.none() | st.booleans() | st.floats() | st.integers() | st.lists(cells, max_size=1)
records = st.lists(st.dictionaries(names, values, max_size=4) | values, max_size=3)


@st.composite
def damaged(draw, pattern):
    content = draw(st.sampled_from(sorted(EXAMPLES.glob(pattern)))).read_bytes()
    start = draw(st.integers(0, len(content)))
    return content[:start] + draw(st.binary(max_size=3)) + content[start + draw(st.integers(0, 20)) :]


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    return Lab(tmp_path_factory.mktemp("any"))


@settings(max_examples=150)
@given(content=tables | records | damaged("*[vlt]") | st.binary(max_size=30), campaign=st.sampled_from([B4, C5, WALL]))
def test_no_log_gives_a_traceback(lab, content, campaign):
    with suppress(InputError):
        assert lab.status(content, campaign).outcome in ("continue", "accept", "reject")
    with suppress(InputError):
        assert all(t >= 0 and count > 0 for t, _, count in lab.lives(content))


@given(content=damaged("*.toml") | st.binary(max_size=30))
def test_no_campaign_file_gives_a_traceback(lab, content):
    with suppress(InputError):
        assert read_definition(lab.file(content)).id


@given(thousandths=st.integers(0, 10**10), digits=st.integers(0, 3), grouping=st.sampled_from(["", ","]))
def test_a_number_is_read_back_under_its_own_decimal_mark(thousandths, digits, grouping):
    text = f"{thousandths / 1000:{grouping}.{digits}f}"
    value = float(text.replace(",", ""))
    assert numbers.readings(text)["point"] == value
    assert numbers.readings(text.translate(str.maketrans(",.", ".,")))["comma"] == value
