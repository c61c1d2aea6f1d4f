"""Proofs as Coq files. Nothing here is trusted: Coq checks every step again."""
