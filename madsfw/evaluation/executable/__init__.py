"""A program as a blackbox."""
