"""The atlas of all fishes: its file, and the prior that it gives a model. NumPy alone."""
