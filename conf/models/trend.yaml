# Ten models for wide views of a rugged function, and any extra ones.
name: trend
extra: null
