"""The translator: from polynomial identities to one conic problem, and back."""
