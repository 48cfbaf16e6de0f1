"""Distances between lattices, and the embedding that bounds them."""
