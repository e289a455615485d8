"""A store as text files."""
