"""The default values and limits that users meet. A tolerance is a strain, as a fraction."""

import os
from pathlib import Path

#: The default tolerance of a query. It covers the change in a protein's cell between crystals, and
#: between room and cryogenic temperature.
QUERY_TOLERANCE = 0.05
#: The default tolerance for duplicates. It is about the scatter between redeterminations of one
#: phase at one temperature.
DUPLICATE_TOLERANCE = 0.005
#: The default tolerance when atoms are compared too. It can be wider, because the atoms tell apart
#: the different structures that it lets in.
ATOMS_TOLERANCE = 0.03
#: The default limit on the distance between an atom and its partner, in Å. It is more than the
#: scatter between redeterminations, and a quarter of a short bond.
DISPLACEMENT = 0.3
#: The largest displacement limit, in Å. Beyond a bond length, an atom is as close to its partner's
#: neighbours as to its partner.
MAX_DISPLACEMENT = 1.5
#: The limits on the strain, and on the displacement in Å, of similar structures at equal volume.
#: They cover the difference between a measured phase and its computed counterpart.
SIMILAR_TOLERANCE = 0.2
SIMILAR_DISPLACEMENT = 0.75
#: The volumes of similar structures differ by less than this factor. Pressure can more than halve
#: the volume of a soft phase, such as potassium, and leave its structure unchanged.
SIMILAR_VOLUME_FACTOR = 3.0
#: The largest fraction of the atoms, without hydrogen, that differs between similar structures.
SIMILAR_COMPOSITION = 0.1
#: The most sites in a primitive cell. The largest frameworks have about 15,000.
MAX_SITES = 100_000
#: The default tolerance of Bravais determination. It is wide enough for a freshly indexed cell.
BRAVAIS_TOLERANCE = 0.03
#: An entry is stored with the highest Bravais type within this tolerance, which covers the rounding
#: of a published cell.
STORED_BRAVAIS_TOLERANCE = 0.001
#: The largest tolerance. Beyond it, a lattice is close to a large share of any database, and a
#: match means nothing.
MAX_TOLERANCE = 0.2
#: The default number of matches to show, which fills one screen.
QUERY_LIMIT = 20
#: The largest index in a search of sub- and superlattices. Index 4 already takes 111 lookups.
MAX_SUPERCELLS = 4
#: Two compositions are equal if their atomic fractions have a relative difference within this.
COMPOSITION_TOLERANCE = 0.01
#: The largest ratio of the longest to the shortest reduced edge. No real crystal comes near it.
MAX_ASPECT = 1000.0
#: The range of a cell edge, in Å. It keeps every product of edges well within the range of float64.
MIN_EDGE = 1e-6
MAX_EDGE = 1e9

#: The collection that entries are added to when none is named.
COLLECTION = "default"
#: The database file that is used when none is named.
DATABASE = "cellindex.db"

#: The Bravais types in 3D and in 2D, each sorted by the order of the point group.
SPACE_TYPES = ("aP", "mP", "mC", "oP", "oC", "oI", "oF", "hR", "tP", "tI", "hP", "cP", "cI", "cF")
PLANE_TYPES = ("mp", "op", "oc", "tp", "hp")
BRAVAIS_TYPES = SPACE_TYPES + PLANE_TYPES


def user_cache_folder() -> Path:
    """Return the folder named by `CELLINDEX_CACHE`, or else the platform's cache folder."""
    from platformdirs import user_cache_path

    return Path(os.environ.get("CELLINDEX_CACHE") or user_cache_path("cellindex", appauthor=False))
