"""Turn pixels into evidence of cracks, pen lines and spalls."""
