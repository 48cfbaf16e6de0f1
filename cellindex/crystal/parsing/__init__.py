"""Parsers for the cells and tolerances that people type or paste."""
