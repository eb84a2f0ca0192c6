"""Drives an Optimizer: set-up, the loop, signals, resuming and progress."""
