"""Gaussian traits diffusing down a tree, seen with noise and gaps. Knows nothing of fish."""
