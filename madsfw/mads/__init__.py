"""MADS itself: no files, processes, clock or printing."""
