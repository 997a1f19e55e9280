"""Finds the stored work of the same model."""
