"""The workers that run a blackbox."""
