"""Parametric families: compile a relaxation once, and solve many instances of it."""
