"""The manual's examples, run as they are written."""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest

import relmon
from relmon.campaign.states import TRANSITIONS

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


def test_the_state_diagram_is_the_transition_table():
    arrows = [f"    {old} --> {new}: {name}\n" for old, row in TRANSITIONS.items() for new, name in row.items()]
    assert "".join(["stateDiagram-v2\n    [*] --> pending\n", *arrows]) in blocks(
        ROOT / "docs/architecture.md", "mermaid"
    )
