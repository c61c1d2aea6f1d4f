"""`minimize` and `solve_system`, and the ladder of relaxations that they climb."""
