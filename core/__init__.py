"""Arrays in, arrays out. Needs NumPy and SciPy only."""
