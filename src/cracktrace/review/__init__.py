"""The local page on which a map is checked and corrected."""
