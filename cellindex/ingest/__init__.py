"""Reading sources and storing their cells as entries. A source is stored in full or not at all."""
