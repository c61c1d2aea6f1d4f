"""`decompose`, `prove` and `prove_infeasible`: certificates, or points that refute a claim."""
