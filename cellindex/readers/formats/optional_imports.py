"""The import of a library that only some formats need, such as ASE or PyArrow.

A library is imported only when a file is known to need it.
"""

import importlib

from ...errors import Cause, Fault, MissingExtraError, ReadError


def require_extra(module: str, extra: str, title: str) -> None:
    """Import an optional module, or raise a ReadError that says which extra to install.

    `title` names the format that needs the module.
    """
    try:
        importlib.import_module(module)
    except ImportError:
        message = str(MissingExtraError(f"reading {title}", extra))
        raise ReadError(Fault(Cause.MISSING_EXTRA, message)) from None
