"""The manual's examples, run as they are written."""

import doctest
import re
import shlex
import shutil
from pathlib import Path
from typing import get_args

import pytest

import relmon
from relmon.campaign.log.entries import DoubtKind
from relmon.campaign.log.events import EventType
from relmon.campaign.status import HoldCode
from relmon.settings.alert_routes import AlertKind
from relmon.settings.mappings import Mapping
from tests import doc_tables

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language)]


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "config", tmp_path / "config")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def run_doctest(text, name):
    test = doctest.DocTestParser().get_doctest(text, {"relmon": relmon, **vars_of(relmon)}, name, name, 0)
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE).run(test)
    assert result.failed == 0


def vars_of(package):
    return {name: getattr(package, name) for name in package.__all__}


@pytest.mark.parametrize("page", pages_with("pycon"))
def test_python_examples_print_what_the_page_says(page, checkout):
    run_doctest("\n".join(blocks(page, "pycon")), page.name)


@pytest.mark.parametrize("name", [name for name in relmon.__all__ if ">>>" in (getattr(relmon, name).__doc__ or "")])
def test_docstring_examples_hold(name):
    run_doctest(getattr(relmon, name).__doc__, name)


@pytest.mark.parametrize("page", pages_with("console"))
def test_commands_print_what_the_page_says(page, checkout, typed):
    for example in re.split(r"^\$ ", "".join(blocks(page, "console")).replace("\\\n", ""), flags=re.MULTILINE)[1:]:
        command, *expected = example.splitlines()
        program, *arguments = shlex.split(command, comments=True)
        assert program == "relmon"
        code, printed = typed(*arguments)
        assert (code != 0) == any(line.startswith("error:") for line in expected), printed
        for line in expected:
            assert line.strip() == "..." or " ".join(line.split()) in " ".join(printed.split()), f"{command}\n{printed}"


def test_the_campaign_file_is_valid(tmp_path, typed):
    (tmp_path / "lot.toml").write_text(*blocks(ROOT / "docs/campaigns.md", "toml"))
    assert typed("campaign", "create", "lot.toml", "--data-dir", "data")[0] == 0
    assert "rack-b" in typed("campaign", "show", "lot-4712", "--data-dir", "data")[1]


def test_each_kind_of_table_is_read_as_ten_units_with_three_failures(tmp_path, typed):
    for table, kind in zip(blocks(ROOT / "docs/files.md", "csv"), ("life data", "counts at readouts"), strict=True):
        (tmp_path / "table.csv").write_text(table)
        assert f"Read as {kind}: 10 units, 3 failures" in typed("fit", "table.csv", "--distribution", "exponential")[1]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings], anchor


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_generated_tables_are_those_of_the_code():
    made, pages = doc_tables.tables(), [page.read_text(encoding="utf-8") for page in PAGES]
    assert sorted(found[2] for page in pages for found in doc_tables.REGION.finditer(page)) == sorted(made)
    for page in pages:
        assert page == doc_tables.renewed(page, made), "run: python -m tests.doc_tables"


@pytest.mark.parametrize(
    ("page", "heading", "names"),
    [
        ("corrections.md", "Hold", get_args(HoldCode)),
        ("verdicts.md", "Doubt", set(get_args(DoubtKind)) - {"verdict"}),
        ("messages.md", "`type`", get_args(EventType)),
        ("mappings.md", "Key", Mapping.model_fields),
        ("alerts.md", "Kind", get_args(AlertKind)),
    ],
    ids=["holds", "doubts", "event types", "mapping keys", "alerts"],
)
def test_a_table_in_the_manuals_own_words_has_every_name_once(page, heading, names):
    rows = (ROOT / "docs" / page).read_text(encoding="utf-8").partition(f"\n| {heading} |")[2].partition("\n\n")[0]
    cells = [row.split("|")[1] for row in rows.splitlines()[2:]]
    assert sorted(re.findall(r"`(\w+)`", " ".join(cells))) == sorted(names)


def test_the_commands_that_are_shown_but_not_run_exist_with_their_flags(typed):
    texts = (page.read_text(encoding="utf-8") for page in PAGES)
    lines = {line for page in PAGES for block in blocks(page, "sh") for line in block.splitlines()}
    lines |= {span for text in texts for span in re.findall(r"`(relmon [^`]+)`", text)}
    shown = [line.partition("#")[0].split()[1:] for line in lines if line.startswith("relmon ")]
    assert shown
    for words in shown:
        command = [word for word in words[:2] if re.fullmatch("[a-z][a-z-]*", word)]
        code, printed = typed(*command, "--help")
        assert code == 0, words
        assert {word for word in words if word.startswith("--")} <= set(re.findall(r"--[\w-]+", printed)), words


def test_the_files_that_the_manual_and_the_source_name_in_each_other_exist():
    architecture = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    for path in re.findall(r"`([\w.]+/[\w./]+)`", architecture):
        assert (ROOT / path).exists() or (ROOT / "relmon" / path).exists(), path
    for source in (*(ROOT / "relmon").rglob("*.py"), *(ROOT / "config").glob("*.*")):
        for path in re.findall(r"docs/[\w-]+\.md", source.read_text(encoding="utf-8")):
            assert (ROOT / path).exists(), source
