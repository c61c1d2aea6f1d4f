"""Functions of exponents and coefficients that make an SDP smaller or better conditioned."""
