"""Polynomials: their storage, arithmetic, text form and constraints."""

# The modules that Polynomial's operators need import it in turn, so it has to be loaded first.
from sostools_py.algebra.polynomial import Polynomial

__all__ = ["Polynomial"]
