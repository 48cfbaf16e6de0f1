"""Queries by crystal structure (`query --atoms`), which tell whether a structure is new.

The index of lattices cannot supply the candidates, because a stored structure may be any multiple
of the query's cell. Instead, every stored structure that is not ruled out by its summary (volume,
numbers of sites and elements) or by its formula is compared with the query atom by atom.
"""
