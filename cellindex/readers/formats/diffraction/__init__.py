"""Readers for the files of diffraction programs."""
