"""The searches on quadratic models."""
