"""Render simulated photos whose truth is known exactly."""
