"""Searches of a database: queries by cell or by structure, duplicate scans, and their filters."""
