"""Cross-validation by refitting, fast leave-one-out, and comparison of two results."""
