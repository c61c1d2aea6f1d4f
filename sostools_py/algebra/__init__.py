"""Plain arithmetic on arrays of terms, exact matrices, ideals and roots."""
