"""The finished batches of a long download, kept in the cache folder so that the next run need not ask for them."""

import hashlib
import json
import logging
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from ....defaults import user_cache_folder

#: Seconds for which a batch is good: a weekend, and well within the week between the PDB's releases.
LIFETIME = 3 * 24 * 3600

_log = logging.getLogger("cellindex")


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:24]


class Checkpoints:
    """Those of one URL, each under the request that it answers. Without a usable cache, the download goes on."""

    def __init__(self, url: str) -> None:
        self._folder = user_cache_folder() / "batches"
        self._prefix = _digest(url)
        self._writable = True
        #: The number of batches of this run that the next would find.
        self.kept = 0
        self._remove("*.json", older_than=LIFETIME)

    def _path(self, request: Any) -> Path:
        return self._folder / f"{self._prefix}-{_digest(request)}.json"

    def _remove(self, pattern: str, older_than: float | None = None) -> None:
        with suppress(OSError):
            for path in list(self._folder.glob(pattern)):
                with suppress(OSError):
                    if older_than is None or time.time() - path.stat().st_mtime > older_than:
                        path.unlink()

    def load(self, request: Any) -> list[Any] | None:
        """The rows of a finished batch. A file that is expired, half written or altered counts as none."""
        try:
            saved = json.loads(self._path(request).read_bytes())
            if time.time() - saved["time"] > LIFETIME or saved["digest"] != _digest(saved["rows"]):
                return None
        except (OSError, ValueError, KeyError, TypeError):
            return None
        self.kept += 1
        return list(saved["rows"])

    def save(self, request: Any, rows: list[Any]) -> None:
        if not self._writable:
            return
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            saved = {"time": time.time(), "digest": _digest(rows), "rows": rows}
            self._path(request).write_bytes(json.dumps(saved).encode())
            self.kept += 1
        except OSError as error:
            self._writable = False
            _log.warning(
                "This download cannot be resumed if it fails: %s: %s.", self._folder, error.strerror
            )

    def clear(self) -> None:
        self._remove(f"{self._prefix}-*.json")
