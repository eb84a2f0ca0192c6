# The deviation of a Gaussian process with a length scale for each variable.
name: process
alpha: null
