"""Problem and certificate files."""
