"""Ways to damage the files of an index."""

from cellindex.index.index_file import segment_folder

from ..support import index_path


def flip_one_bit(data, rng):
    position = rng.randrange(len(data))
    return data[:position] + bytes([data[position] ^ 16]) + data[position + 1 :]


#: Each function returns the file's new content, or None to delete the file.
DAMAGE = {
    "missing": lambda data, rng: None,
    "empty": lambda data, rng: b"",
    "truncated": lambda data, rng: data[: rng.randrange(len(data))],
    "altered": flip_one_bit,
    "noise": lambda data, rng: rng.randbytes(500),
}
PARTS = ("manifest", "segments")


def index_files(address, part):
    manifest = index_path(address)
    return [manifest] if part == "manifest" else sorted(segment_folder(manifest).glob("*"))


def damage_index(address, part, kind, rng):
    for path in index_files(address, part):
        if path.exists() and path.stat().st_size:
            data = DAMAGE[kind](path.read_bytes(), rng)
            if data is None:
                path.unlink()
            else:
                path.write_bytes(data)
