"""Map photo pixels to the face and back."""
