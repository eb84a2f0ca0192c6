"""Reads what users bring: text, numbers, tables, points, problems and NOMAD's files."""
