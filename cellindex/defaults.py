"""The defaults and limits that users meet. Tolerances are strains, as fractions."""

import os
from pathlib import Path

#: Covers the change of a protein's cell between crystals, and between room and cryogenic temperature.
QUERY_TOLERANCE = 0.05
#: About the scatter between redeterminations of one phase at one temperature.
DUPLICATE_TOLERANCE = 0.005
#: The same when the atoms are compared, which can tell apart what a wider tolerance lets in.
ATOMS_TOLERANCE = 0.03
#: Å that an atom may lie from its partner: more than between redeterminations, and a quarter of a short bond.
DISPLACEMENT = 0.3
#: Å. Beyond a bond's length, an atom is as near to its partner's neighbours.
MAX_DISPLACEMENT = 1.5
#: Sites in a primitive cell. The largest frameworks have about 15,000.
MAX_SITES = 100_000
#: Wide enough for a cell fresh from indexing.
BRAVAIS_TOLERANCE = 0.03
#: The stored Bravais type is the highest within this: the rounding of a published cell.
STORED_BRAVAIS_TOLERANCE = 0.001
#: Beyond this a lattice is near a large share of any database, and a match means nothing.
MAX_TOLERANCE = 0.2
#: Matches shown: one screen.
QUERY_LIMIT = 20
#: The largest index of a sub- or superlattice search. Index 4 already takes 111 lookups.
MAX_SUPERCELLS = 4
#: Relative difference of atomic fractions within which two compositions are one.
COMPOSITION_TOLERANCE = 0.01
#: The longest reduced edge over the shortest. No crystal comes near it.
MAX_ASPECT = 1000.0
#: The range of an edge, in Å. It keeps every product of edges far inside float64.
MIN_EDGE, MAX_EDGE = 1e-6, 1e9

COLLECTION = "default"
DATABASE = "cellindex.db"

#: The Bravais types, by rising order of the point group.
SPACE_TYPES = ("aP", "mP", "mC", "oP", "oC", "oI", "oF", "hR", "tP", "tI", "hP", "cP", "cI", "cF")
PLANE_TYPES = ("mp", "op", "oc", "tp", "hp")
BRAVAIS_TYPES = SPACE_TYPES + PLANE_TYPES


def user_cache_folder() -> Path:
    """Return the folder named by `CELLINDEX_CACHE`, or else the platform's cache folder."""
    from platformdirs import user_cache_path

    return Path(os.environ.get("CELLINDEX_CACHE") or user_cache_path("cellindex", appauthor=False))
