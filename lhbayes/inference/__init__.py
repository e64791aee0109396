"""Sampling, fits and their files, and convergence diagnostics."""
