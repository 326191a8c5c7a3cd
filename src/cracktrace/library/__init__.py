"""Arrays in, tables out: the functions for scripts and notebooks. They write nothing unless asked to."""
