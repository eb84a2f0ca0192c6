"""Scores, tables and data profiles, for benchmarks and for the reports of sweeps."""
