"""docs/commands.md is the list of what is public, so it has to be whole and true. No link of the manual is dead."""

import re

import pytest
import typer

import async_opf
from async_opf.cli import app
from tests.answers import ROOT

PAGE = (ROOT / "docs/commands.md").read_text(encoding="utf-8")


def test_it_names_every_command_flag_and_export():
    commands = typer.main.get_command(app).commands
    flags = {flag for command in commands.values() for parameter in command.params for flag in parameter.opts}
    names = {*dir(async_opf), *commands, *(flag for flag in flags if flag.startswith("--"))}
    assert names <= in_code(PAGE + (ROOT / "docs/live.md").read_text(encoding="utf-8"))


@pytest.mark.parametrize("method", ["table", "figure"])
def test_it_names_every_table_and_figure(unbalanced, method):
    with pytest.raises(async_opf.InputError) as error:
        getattr(unbalanced, method)("?")
    names = set(str(error.value).partition("Valid: ")[2].split(", "))
    assert "convergence" in names and names <= in_code(PAGE)


def test_its_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", PAGE, re.S)[1], {})
    assert (tmp_path / "profile.pdf").exists()


def in_code(page):
    return set(re.findall(r"[\w-]+", " ".join(re.findall(r"`([^`\n]+)`", page))))


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name)
def test_each_link_leads_to_a_file_and_a_heading(page):
    for link in re.findall(r"\]\((?!http)([^)\s]+)\)", prose(page)):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}
