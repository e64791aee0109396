"""The tables of FishBase."""
