"""Conic problems with moment structure, their presolve and their solvers."""
