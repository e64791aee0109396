"""The papers' distributions, for PyMC. Each has a normalised density and random draws."""
