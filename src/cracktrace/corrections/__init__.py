"""What a reviewer changed, and how it applies to any later run."""
