"""Turn evidence into sub-pixel polylines and polygons."""
