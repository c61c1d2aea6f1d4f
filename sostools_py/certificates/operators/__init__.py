"""Certificates about operators: sums of Hermitian squares, modulo relations."""
