"""Calling the user's function, and reading what it gave."""
