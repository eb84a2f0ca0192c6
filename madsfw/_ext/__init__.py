"""Compiled kernels. Private: their signatures may change in any release."""
