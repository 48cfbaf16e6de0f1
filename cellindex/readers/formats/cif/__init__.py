"""The reader for CIF 1.1 and 2.0, including mmCIF and magnetic, powder and modulated CIFs."""
