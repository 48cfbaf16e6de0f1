"""Atomic sites: their model, conversions and storage formats."""
