# The standard deviation of the best models' predictions.
name: std
alpha: null
