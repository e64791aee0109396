"""Sampling, fits and their files, and the review of convergence."""
