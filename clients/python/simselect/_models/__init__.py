"""The user's model: its candidates, parameters, seeds and output."""
