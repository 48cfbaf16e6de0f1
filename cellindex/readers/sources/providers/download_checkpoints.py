"""A disk cache of the finished batches of a long download, so that a failed download can resume."""

import hashlib
import json
import logging
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from ....defaults import user_cache_folder

#: Seconds for which a saved batch is valid. Three days span a weekend, and are well within the week
#: between the PDB's releases.
LIFETIME = 3 * 24 * 3600

_log = logging.getLogger("cellindex")


class Checkpoints:
    """The saved batches of one URL, each keyed by the request that it answers.

    If the cache folder is unusable, the download continues without checkpoints.
    """

    def __init__(self, url: str) -> None:
        self._folder = user_cache_folder() / "batches"
        self._prefix = _hash_json(url)
        self._is_writable = True
        #: The number of this run's batches that are in the cache for the next run.
        self.saved_count = 0
        self._remove_files("*.json", older_than=LIFETIME)

    def load(self, request: Any) -> list[Any] | None:
        """Return the saved rows for a request, or None if they are absent, expired or damaged."""
        try:
            saved = json.loads(self._make_path(request).read_bytes())
            is_expired = time.time() - saved["time"] > LIFETIME
            if is_expired or saved["digest"] != _hash_json(saved["rows"]):
                return None
        except (OSError, ValueError, KeyError, TypeError):
            return None
        self.saved_count += 1
        return list(saved["rows"])

    def save(self, request: Any, rows: list[Any]) -> None:
        """Save the rows that answer a request. After a write error, warn once and stop saving."""
        if not self._is_writable:
            return
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            saved = {"time": time.time(), "digest": _hash_json(rows), "rows": rows}
            self._make_path(request).write_bytes(json.dumps(saved).encode())
            self.saved_count += 1
        except OSError as error:
            self._is_writable = False
            _log.warning(
                "Cannot write to %s (%s), so this download cannot be resumed if it fails. "
                "Set CELLINDEX_CACHE to a writable folder.",
                self._folder,
                error.strerror,
            )

    def clear(self) -> None:
        """Delete all saved batches of this URL."""
        self._remove_files(f"{self._prefix}-*.json")

    def _make_path(self, request: Any) -> Path:
        return self._folder / f"{self._prefix}-{_hash_json(request)}.json"

    def _remove_files(self, pattern: str, older_than: float | None = None) -> None:
        with suppress(OSError):
            for path in list(self._folder.glob(pattern)):
                with suppress(OSError):
                    if older_than is None or time.time() - path.stat().st_mtime > older_than:
                        path.unlink()


def _hash_json(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:24]
