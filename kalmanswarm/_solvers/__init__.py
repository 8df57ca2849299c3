"""Solvers, which hand out positions and take their fitness: algorithms, hybrids and wrappers."""
