"""Unit-cell search that misses no match.

`Database` stores and searches cells. `reduce`, `bravais` and `compare` need no database. Lengths
are in Å, angles are in degrees, and a strain is a fraction. Every error that cellindex raises on
purpose is a `CellIndexError`.

The names exported here are the public library. Each is imported on first use, so that
`import cellindex` is quick. The examples in their docstrings assume `from cellindex import *`, and
use the project's `examples` folder.
"""

import lazy_loader

# The exports are listed in __init__.pyi.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
