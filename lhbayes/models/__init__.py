"""Run specifications, priors and the PyMC builders."""
