"""What can go wrong. Each message names the cause and, where there is one, the remedy."""


class CellIndexError(Exception):
    """The base of every error that cellindex raises on purpose."""


class InputError(CellIndexError, ValueError):
    """An argument that cannot be used: a tolerance, a filter, a limit."""


class CellError(InputError):
    """A cell that is impossible, or text that is no cell."""


class ReadError(CellIndexError):
    """A file that cannot be read."""


class FetchError(ReadError):
    """A download that failed, or that brought something other than what was asked for."""


class StoreError(CellIndexError):
    """A database that is missing, foreign, of another release, damaged or out of reach."""


class MissingExtraError(CellIndexError, ImportError):
    """An optional dependency that is not installed."""

    def __init__(self, purpose: str, extra: str) -> None:
        super().__init__(
            f"{purpose} needs the '{extra}' extra: run pip install 'cellindex[{extra}]' "
            f"(in a clone, pip install '.[{extra}]')"
        )
