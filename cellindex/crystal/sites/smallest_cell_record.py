"""The stored form of an entry's atoms: the sites of its smallest cell, and their binary layout."""

import struct
import zlib
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...atoms.site_grid import WELL_OCCUPIED
from ..formula_normalisation import SYMBOLS
from .model import Sites

#: Fractional coordinates and occupancies are stored as integers, multiplied by these factors. The
#: factors are powers of ten, so that an export in decimals loses nothing.
POSITION_SCALE = 1_000_000
OCCUPANCY_SCALE = 10_000
#: One site in 15 bytes: its atomic number, scaled occupancy and scaled fractional coordinates. The
#: coordinates refer to the cell as it was written.
SITE_DTYPE = np.dtype([("element", "u1"), ("occupancy", "<u2"), ("position", "<i4", 3)])
#: A summary with which a search can reject most structures without reading their sites. `counts`
#: and `elements` each have a row for all sites, and a row for the sites at least 75% occupied.
SUMMARY_DTYPE = np.dtype(
    [
        ("volume", "<f8"),  # The volume of the folded cell in Å³.
        ("counts", "<i4", 2),  # The number of sites.
        ("elements", "u1", (2, 16)),  # A bit for each element that is present.
        ("checksum", "<u4"),  # The CRC-32 of the serialised sites.
    ]
)


def make_element_mask(atomic_numbers: Iterable[int]) -> bytes:
    """Return 128 bits, one for each atomic number. The highest bit of the first byte is for 0."""
    return sum(1 << (127 - number) for number in set(atomic_numbers)).to_bytes(16)


class FoldedStructure(NamedTuple):
    """A structure's atoms, expanded by symmetry and folded into their smallest repeating cell."""

    #: All translations that map the atoms onto themselves, as a centring of the cell as written.
    centring: str
    #: Whether the vectors of the cell as written were left-handed.
    is_left_handed: bool
    #: An array of `SITE_DTYPE`, with one item for each site of the smallest cell.
    sites: NDArray[Any]

    def to_bytes(self) -> bytes:
        """Serialise the structure: one byte that is 1 for left-handed axes, and then the sites."""
        return bytes([self.is_left_handed]) + self.sites.tobytes()

    @classmethod
    def from_bytes(cls, data: bytes, centring: str) -> "FoldedStructure":
        """Restore a structure from its serialised bytes and its separately stored centring."""
        sites = np.frombuffer(data, SITE_DTYPE, offset=1)
        return cls(centring, is_left_handed=bool(data[0]), sites=sites)

    def summary(self, volume: float) -> bytes:
        """Return a `SUMMARY_DTYPE` record as bytes: the volume, site counts, elements and checksum.

        `volume` is that of the smallest repeating (folded) cell, in Å³.
        """
        elements = self.sites["element"]
        well_occupied = elements[self.sites["occupancy"] >= WELL_OCCUPIED * OCCUPANCY_SCALE]
        masks = make_element_mask(elements.tobytes()) + make_element_mask(well_occupied.tobytes())
        checksum = zlib.crc32(self.to_bytes())
        return struct.pack("<dii32sI", volume, len(elements), len(well_occupied), masks, checksum)

    def as_sites(self) -> Sites:
        """Convert the stored integers to `Sites`, marked as the smallest repeating cell's."""
        return Sites(
            elements=[SYMBOLS[number - 1] for number in self.sites["element"].tolist()],
            positions=(self.sites["position"].ravel() / POSITION_SCALE).tolist(),
            occupancies=(self.sites["occupancy"] / OCCUPANCY_SCALE).tolist(),
            is_left_handed=self.is_left_handed,
            folded=self.centring,
        )
