"""The questions users ask: each builds programs, raises the degree and judges the outcome."""
