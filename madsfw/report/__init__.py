"""Pictures of runs and sweeps; ``python -m madsfw.report DIR`` gathers them on a page."""
