"""Runs a model for a study: here, in child processes or on an executor."""
