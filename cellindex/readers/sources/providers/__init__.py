"""Downloading the public databases: the PDB, the COD and OPTIMADE providers.

A database is downloaded in full, checked for completeness, and then ingested as one source.
"""
