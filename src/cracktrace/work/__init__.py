"""Run per-photo work side by side, and remember its results."""
