"""Lattice reduction: Niggli, Minkowski, Selling and Venkov."""
