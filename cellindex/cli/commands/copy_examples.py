"""The `examples` command, which copies the example files into the current folder."""

import shutil
from pathlib import Path

from ...errors import InputError
from .. import output

_TARGET = Path("examples")


def _find_examples() -> Path:
    """Return the folder of examples. It is inside an installed package, and atop a clone."""
    package = Path(__file__).parents[2]
    packaged = package / "data" / "examples"
    return packaged if packaged.is_dir() else package.parent / "examples"


def examples() -> None:
    """Copy the example files that the manual uses into ./examples.

    A file that already exists there is left as it is.

    Example: cellindex examples
    """
    source = _find_examples()
    files = [path.relative_to(source) for path in source.rglob("*") if path.is_file()]
    missing = [file for file in files if not (_TARGET / file).exists()]
    try:
        for file in missing:
            (_TARGET / file).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source / file, _TARGET / file)
    except OSError as error:
        raise InputError(
            f"cannot write {error.filename}: {error.strerror}. Run this in another folder."
        ) from None
    if missing:
        output.print_line(f"Copied {len(missing)} of {len(files)} example files to ./{_TARGET}.")
    else:
        output.print_line(f"The {len(files)} example files are already in ./{_TARGET}.")
