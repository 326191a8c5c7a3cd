"""The commands as functions: each turns inputs into a results folder."""
