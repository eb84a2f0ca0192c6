"""Reads what users bring: earlier data, points, problems and NOMAD's files."""
