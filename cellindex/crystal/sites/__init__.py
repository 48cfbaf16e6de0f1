"""Atomic sites: their model, conversions and stored forms."""
