"""`prove`, `prove_infeasible` and `decompose` for operators."""
