"""The `Database` class, with one module for each group of its methods.

Each method is a thin call into the lower layers. A module that a query does not need is imported
inside the method that uses it. Types from such modules are annotated by their public names, as in
"cellindex.Group", which `typing.get_type_hints` resolves on demand.
"""

from .core import Database, scratch_database, upgrade
from .status import Info
from .trash_and_backups import restore
from .warmup import warm

__all__ = ["Database", "Info", "restore", "scratch_database", "upgrade", "warm"]
