"""The Hydra config groups, read as ``pkg://madsfw.conf``."""
