"""Cells, structures, entries, space groups and compositions, with the parsers that create them."""
