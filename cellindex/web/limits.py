"""Limits on the size of a request, so that no caller can starve the others.

The commands have none of these limits.
"""

from ..readers.options import MIB, Limits

#: Bytes in a request that uploads a file.
MAX_UPLOAD = 128 * MIB
#: Bytes in the body of any other request.
MAX_BODY = MIB
#: The sizes to which an uploaded query file may be decompressed.
QUERY_FILE_LIMITS = Limits(line=16 * MIB, whole=MAX_UPLOAD, unpacked=MAX_UPLOAD, ratio=1)
#: Cells in one request.
MAX_CELLS = 1000
#: Index lookups in one request. With supercells, each sublattice and superlattice is a lookup.
MAX_LOOKUPS = 2500
#: Matches, entries or groups in one list.
MAX_LIST = 1000
#: Matches in one response, summed over its cells.
MAX_MATCHES = 20_000
#: Entries in a duplicate scan.
MAX_SCAN = 1_000_000
#: The strain tolerance of a duplicate scan.
MAX_SCAN_TOLERANCE = 0.02
#: Entries in a duplicate scan on the atoms, which holds all their atoms in memory.
MAX_ATOMS_SCAN = 100_000
#: The strain tolerance of a duplicate scan on the atoms. It is somewhat above the default of 3%.
MAX_ATOMS_SCAN_TOLERANCE = 0.05
#: The displacement tolerance of a scan or a query, in Å. Near half a bond length, an atom has
#: several possible partners, and the number of pairings to try multiplies.
MAX_SEARCH_DISPLACEMENT = 0.5
#: Structures in one query on the atoms. Each is folded into its smallest cell, and compared with
#: every entry that might be the same structure.
MAX_STRUCTURES = 100
#: Sites in one page of entries, which makes about 20 MB of JSON.
MAX_PAGE_SITES = 500_000
#: Requests that may wait in each lane, apart from the quick lane. Further requests get HTTP 429.
MAX_WAITING = 16
