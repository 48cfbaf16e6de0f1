"""Alias."""

from .stored_segment import DamagedIndexError as DamagedIndexError  # ALIAS
