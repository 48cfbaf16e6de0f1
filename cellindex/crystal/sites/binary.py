"""The binary form of the sites as they were read, which a database stores for export.

The bytes are a header, six sections and the CRC-32 of all that precedes it. The header holds the
version, the flags and the length of each section. The sections are the elements, positions,
occupancies, operators, labels and folded centring. Numbers are little-endian, and are kept exactly.
"""

import struct
import zlib
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, pairwise

import numpy as np

from ...errors import StoreError
from .model import Sites

#: The first byte. Raise it when the layout changes, and keep reading the earlier layouts.
_VERSION = 1
_HEADER = struct.Struct("<BB6I")
_CHECKSUM = struct.Struct("<I")
_IS_DIVIDED, _IS_LEFT_HANDED, _HAS_LABELS = 1, 2, 4
#: Numbers with at most seven decimals, as in nearly every CIF, are stored as 32-bit integers.
_SCALE = 1e7
_MAX_SCALED_NUMBER = 200


def _pack_numbers(numbers: Sequence[float]) -> bytes:
    """Return four bytes for each number if that loses nothing, and otherwise eight."""
    values = np.asarray(numbers, dtype="<f8")
    if np.count_nonzero(np.abs(values) < _MAX_SCALED_NUMBER) == len(values):
        scaled = np.rint(values * _SCALE)
        if not np.count_nonzero(scaled / _SCALE != values):
            return bytes(scaled.astype("<i4"))
    return values.tobytes()


def _unpack_numbers(data: bytes, count: int) -> list[float]:
    if len(data) == 4 * count:
        values = np.frombuffer(data, "<i4") / _SCALE
    elif len(data) == 8 * count:
        values = np.frombuffer(data, "<f8")
    else:
        raise ValueError(f"{len(data):,} bytes cannot hold {count:,} numbers")
    numbers: list[float] = values.tolist()
    return numbers


def _pack_texts(texts: Sequence[str]) -> bytes:
    """Join texts with NUL. A NUL within a text becomes a backslash escape."""
    joined = "\0".join(texts)
    if joined.count("\0") >= len(texts):
        joined = "\0".join(text.replace("\0", r"\x00") for text in texts)
    return joined.encode(errors="surrogatepass")


def _unpack_texts(data: bytes) -> list[str]:
    return data.decode(errors="surrogatepass").split("\0")


@lru_cache(maxsize=512)
def _pack_operators(operators: tuple[str, ...]) -> bytes:
    return zlib.compress(_pack_texts(operators)) if operators else b""


def to_bytes(sites: Sites) -> bytes:
    """Serialise sites. A site typically takes about 20 bytes."""
    is_fully_occupied = set(sites.occupancies) == {1}
    sections = (
        _pack_texts(sites.elements),
        _pack_numbers(sites.positions),
        b"" if is_fully_occupied else _pack_numbers(sites.occupancies),
        _pack_operators(sites.operators),
        _pack_texts(sites.labels or ()),
        (sites.folded or "").encode(),
    )
    flags = _IS_DIVIDED if sites.is_divided else 0
    flags |= _IS_LEFT_HANDED if sites.is_left_handed else 0
    flags |= _HAS_LABELS if sites.labels else 0
    body = _HEADER.pack(_VERSION, flags, *map(len, sections)) + b"".join(sections)
    return body + _CHECKSUM.pack(zlib.crc32(body))


def _unpack_sites(body: bytes) -> Sites:
    _, flags, *lengths = _HEADER.unpack_from(body)
    bounds = list(accumulate(lengths, initial=_HEADER.size))
    if bounds[-1] != len(body):
        raise ValueError("the sections do not fill the data")
    symbols, positions, occupancies, operators, labels, folded = (
        body[start:end] for start, end in pairwise(bounds)
    )
    elements = _unpack_texts(symbols)
    count = len(elements)
    return Sites(
        elements=elements,
        positions=_unpack_numbers(positions, 3 * count),
        occupancies=_unpack_numbers(occupancies, count) if occupancies else [1.0] * count,
        operators=tuple(_unpack_texts(zlib.decompress(operators))) if operators else (),
        is_divided=bool(flags & _IS_DIVIDED),
        is_left_handed=bool(flags & _IS_LEFT_HANDED),
        folded=folded.decode() or None,
        labels=_unpack_texts(labels) if flags & _HAS_LABELS else None,
    )


def _make_damage_error(detail: str) -> StoreError:
    return StoreError(
        f"the stored sites are damaged ({detail}): remove the entry and ingest its source again"
    )


def from_bytes(data: bytes | memoryview) -> Sites:
    """Restore the sites that `to_bytes` serialised.

    Raises:
        StoreError: The bytes are damaged, or a later release wrote them.
    """
    if len(data) < _HEADER.size + _CHECKSUM.size:
        raise _make_damage_error("they are cut short")
    body = bytes(data[: -_CHECKSUM.size])
    if _CHECKSUM.pack(zlib.crc32(body)) != bytes(data[-_CHECKSUM.size :]):
        raise _make_damage_error("the checksum is wrong")
    if body[0] != _VERSION:
        raise StoreError(
            f"the stored sites have layout {body[0]}, but this release reads only layout "
            f"{_VERSION}: upgrade cellindex"
        )
    try:
        return _unpack_sites(body)
    except (ValueError, zlib.error) as error:
        raise _make_damage_error(str(error)) from None
