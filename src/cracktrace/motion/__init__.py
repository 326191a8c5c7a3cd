"""How the surface has moved between two photos."""
