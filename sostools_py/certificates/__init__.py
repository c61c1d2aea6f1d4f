"""Certificates: the polynomial identities behind every claim, and their checks."""
