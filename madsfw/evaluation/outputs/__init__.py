"""A simulation's outputs: where each is found, and what is asked of it."""
