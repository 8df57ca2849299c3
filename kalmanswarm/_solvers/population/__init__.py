"""The solver of one algorithm: the five steps on a population."""
