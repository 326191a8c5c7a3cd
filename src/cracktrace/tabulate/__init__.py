"""The sums and tables of a job. `export` only formats what is worked out here."""
