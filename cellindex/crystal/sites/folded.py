"""The atoms of an entry as they are kept: one site for each that its smallest cell holds."""

import struct
import zlib
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...atoms.site_grid import FIRM
from ..formula_notation import SYMBOLS
from .model import Sites

#: Steps in a fractional coordinate, and in an occupancy. They are decimal, so that an export loses nothing.
POSITION_STEPS, OCCUPANCY_STEPS = 1_000_000, 10_000
#: One site in 15 bytes. Its position is in the cell as it was written.
SITE = np.dtype([("element", "u1"), ("occupancy", "<u2"), ("position", "<i4", 3)])
#: What rules most structures out unread: the folded volume in Å³, the numbers of sites and of firm ones, a bit
#: for each element among them, and a CRC-32 of the sites.
SUMMARY = np.dtype(
    [("volume", "<f8"), ("counts", "<i4", 2), ("elements", "u1", (2, 16)), ("checksum", "<u4")]
)


def _element_bits(elements: NDArray[np.uint8]) -> bytes:
    """128 bits, the highest of the first byte for element 0."""
    return sum(1 << (127 - number) for number in set(elements.tobytes())).to_bytes(16)


class Folded(NamedTuple):
    #: Of the cell as it was written: all the translations of the atoms.
    centring: str
    is_left_handed: bool
    sites: NDArray[Any]

    def packed(self) -> bytes:
        """A byte that is 1 for left-handed axes, and then the sites."""
        return bytes([self.is_left_handed]) + self.sites.tobytes()

    @classmethod
    def unpacked(cls, data: bytes, centring: str) -> "Folded":
        return cls(centring, bool(data[0]), np.frombuffer(data, SITE, offset=1))

    def summary(self, volume: float) -> bytes:
        elements = self.sites["element"]
        firm = elements[self.sites["occupancy"] >= FIRM * OCCUPANCY_STEPS]
        bits, checksum = _element_bits(elements) + _element_bits(firm), zlib.crc32(self.packed())
        return struct.pack("<dii32sI", volume, len(elements), len(firm), bits, checksum)

    def as_sites(self) -> Sites:
        return Sites(
            [SYMBOLS[number - 1] for number in self.sites["element"].tolist()],
            (self.sites["position"].ravel() / POSITION_STEPS).tolist(),
            (self.sites["occupancy"] / OCCUPANCY_STEPS).tolist(),
            is_left_handed=self.is_left_handed,
            folded=self.centring,
        )
