"""Readers for the input and output files of electronic-structure programs."""
