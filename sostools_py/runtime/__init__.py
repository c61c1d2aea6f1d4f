"""Time, memory, threads and progress: what a long computation has to respect."""
