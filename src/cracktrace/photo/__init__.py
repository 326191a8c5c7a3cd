"""Read pixels and camera metadata."""
