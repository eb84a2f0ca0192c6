"""Surrogate models and their ensemble; usable without MADS."""
