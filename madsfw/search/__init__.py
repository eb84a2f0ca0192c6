"""Search strategies. Importing the package registers them."""
