"""A study's answer as text, tables and plots."""
