"""Readers for the files of programs that index, scale and refine diffraction data."""
