"""Calls to a server, and the private server."""
