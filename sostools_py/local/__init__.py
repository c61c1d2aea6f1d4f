"""Points: local descents, Newton's method, rational roundings and escaping curves."""
