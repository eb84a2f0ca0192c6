"""The bundle search for functions with kinks."""
