"""Test problems, registered under the kind ``problem``."""
