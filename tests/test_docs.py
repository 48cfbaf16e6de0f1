"""The examples in the documentation run and print what it shows. `...` stands for any text."""

import doctest
import re
import shutil

import pytest

import cellindex

from .manual import PAGES, list_code_blocks, read_page
from .reference import COMMANDS, format_reference
from .support import EXAMPLES, ROOT

DOCTEST_FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def read_code_blocks(page, language):
    """Return the text of all of a page's code blocks in one language, joined together."""
    return "".join(list_code_blocks(page, language))


def list_anchors(path):
    """Return the anchors that GitHub makes from the headings of a Markdown file."""
    headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8").lower())
    return [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]


def list_demo_commands():
    """Return the cellindex command lines in the Makefile, without their --db option."""
    makefile = (ROOT / "Makefile").read_text(encoding="utf-8")
    return re.findall(r"(?m)^\t\$\(BIN\)/(cellindex .*?)(?: \$\(DEMO\))?$", makefile)


def prepare_folder(page):
    """Copy the example files for a page that assumes a clone. A walkthrough assumes nothing."""
    if not page.startswith("walkthrough") and "$ cellindex examples" not in read_page(page):
        shutil.copytree(EXAMPLES, "examples")


@pytest.mark.parametrize("page", [page for page in PAGES if read_code_blocks(page, "console")])
def test_console_examples_print_what_the_page_shows(page, terminal):
    prepare_folder(page)
    checker = doctest.OutputChecker()
    for example in re.split(r"(?m)^\$ ", read_code_blocks(page, "console"))[1:]:
        command, _, expected = example.partition("\n")

        printed = terminal.run(command)

        assert checker.check_output(expected, printed, DOCTEST_FLAGS), f"{command}\n{printed}"


@pytest.mark.usefixtures("terminal")  # For its empty folder.
@pytest.mark.parametrize("page", [page for page in PAGES if read_code_blocks(page, "pycon")])
def test_python_examples_print_what_the_page_shows(page):
    prepare_folder(page)
    examples = doctest.DocTestParser().get_doctest(
        read_code_blocks(page, "pycon"), globs={}, name=page, filename=page, lineno=0
    )

    result = doctest.DocTestRunner(optionflags=DOCTEST_FLAGS).run(examples)

    assert result.attempted > 0
    assert result.failed == 0


def test_example_in_the_help_of_each_command_runs(terminal):
    terminal.run("cellindex examples")
    for name, command in COMMANDS.items():
        if name != "serve":  # The walkthrough of the service runs it.
            printed = terminal.run(command.help.partition("Example: ")[2].strip())

            assert printed, name


def test_command_reference_is_up_to_date():
    assert read_page("commands.md") == format_reference(), "run 'make reference'"


def test_every_exported_name_exists():
    missing = [name for name in cellindex.__all__ if not hasattr(cellindex, name)]

    assert missing == []


def test_every_database_method_is_in_the_library_page():
    text = read_page("library.md")
    methods = [name for name in dir(cellindex.Database) if not name.startswith("_")]

    missing = [name for name in methods if not re.search(rf"\b{name}\b", text)]

    assert missing == []


@pytest.mark.parametrize("page", PAGES)
def test_relative_links_point_to_existing_files_and_headings(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", read_page(page)):
        target = PAGES[page].parent / (file or page)

        assert target.exists()
        if anchor:
            assert anchor in list_anchors(target)


def test_demo_includes_every_command_of_the_readme():
    commands = re.findall(r"(?m)^\$ (cellindex .*)", read_code_blocks("README.md", "console"))

    assert commands
    assert set(commands) <= set(list_demo_commands())


def test_demo_runs(terminal):
    terminal.run("cellindex examples")

    outputs = [terminal.run(line) for line in list_demo_commands()]

    assert all(outputs)
