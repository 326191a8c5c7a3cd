"""Join overlapping photos of a facade into one map."""
