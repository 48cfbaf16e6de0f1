"""The manual's examples run, and print what it says. In an output, `...` stands for any text."""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest

import cellindex

from .reference import COMMANDS, reference
from .support import EXAMPLES, ROOT

PAGES = {
    path.name: path
    for path in [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
}
LOOSELY = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", PAGES[page].read_text(encoding="utf-8"))


@pytest.fixture
def run(cli):
    """Runs a line of the manual, beside a copy of the examples."""
    shutil.copytree(EXAMPLES, "examples")

    def line(text):
        command, _, target = text.partition(" > ")
        program, *words = shlex.split(command)
        status, out, err = cli(*words)
        assert (Path(program).name, status) == ("cellindex", 0), err
        if target:
            Path(target).write_text(out, encoding="utf-8")
        return out * (not target) + err

    return line


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "console")])
def test_the_commands_of_a_page(page, run):
    for example in re.split(r"(?m)^\$ ", "".join(blocks(page, "console")))[1:]:
        command, _, expected = example.partition("\n")
        printed = re.sub("Compiling the numerical .*\n", "", run(command))
        assert doctest.OutputChecker().check_output(expected, printed, LOOSELY), (
            f"{command}\n{printed}"
        )


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "pycon")])
def test_the_python_of_a_page(page, run):
    examples = doctest.DocTestParser().get_doctest(
        "".join(blocks(page, "pycon")), {}, page, page, 0
    )
    result = doctest.DocTestRunner(optionflags=LOOSELY).run(examples)
    assert (result.failed, result.attempted > 0) == (0, True)


def test_the_examples_in_the_help(run):
    for name, command in COMMANDS.items():
        if name not in ("fetch", "serve"):  # Their own tests run them, on loopback.
            assert run(command.help.partition("Example: ")[2].strip())


def test_the_command_reference_is_current():
    assert PAGES["commands.md"].read_text(encoding="utf-8") == reference(), "run 'make reference'"


def test_every_public_name_is_in_the_manual():
    text = PAGES["library.md"].read_text(encoding="utf-8")
    methods = [name for name in dir(cellindex.Database) if not name.startswith("_")]
    assert [name for name in cellindex.__all__ if not hasattr(cellindex, name)] == []
    assert [
        name for name in cellindex.__all__ + methods if not re.search(rf"\b{name}\b", text)
    ] == []


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[page].read_text(encoding="utf-8")
    ):
        target = PAGES[page].parent / (file or page)
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8").lower())
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings
            ]


def test_the_demo_runs_and_has_the_commands_of_the_readme(run):
    lines = re.findall(
        r"(?m)^\t\$\(BIN\)/(cellindex .*?)(?: \$\(DEMO\))?$", (ROOT / "Makefile").read_text("utf-8")
    )
    shown = re.findall(r"(?m)^\$ (cellindex .*)", "".join(blocks("README.md", "console")))
    assert shown
    assert set(shown) <= set(lines)
    assert all(map(run, lines))
