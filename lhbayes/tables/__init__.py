"""Users' files and the public data sets, read into Observations."""
