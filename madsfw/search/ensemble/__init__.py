"""The search of the paper, on the ensemble or on kriging."""
