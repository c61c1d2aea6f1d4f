"""The extreme eigenvalue of a polynomial in operators, over all that satisfy constraints."""
