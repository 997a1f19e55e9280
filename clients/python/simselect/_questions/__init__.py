"""Turns keywords and the form of a model's output into a study's spec."""
