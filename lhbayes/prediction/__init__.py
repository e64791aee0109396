"""Predictions for named taxa, from the atlas, a fit or the stepwise method."""
