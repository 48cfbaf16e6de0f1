"""Decisions about sources that have been ingested before."""
