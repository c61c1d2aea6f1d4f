"""SOS programs: decisions, constraints, an objective, and their checked solution."""
