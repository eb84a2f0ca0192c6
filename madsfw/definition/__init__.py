"""The problem in the user's terms, and their translation to and from the solver's floats."""
