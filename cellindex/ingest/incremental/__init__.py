"""Repeated ingests: detecting unchanged, moved and exported files, and keeping entry ids."""
