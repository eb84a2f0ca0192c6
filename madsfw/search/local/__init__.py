"""The pieces of the searches that work on local models."""
