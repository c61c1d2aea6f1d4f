"""Matrices and a state that satisfy constraints on operators, found by a local search."""
