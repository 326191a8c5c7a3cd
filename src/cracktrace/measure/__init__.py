"""Widths, the 30° rule, and sums over cells and areas."""
