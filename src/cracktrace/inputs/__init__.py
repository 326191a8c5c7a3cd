"""Read and check what users write: project files and tables."""
