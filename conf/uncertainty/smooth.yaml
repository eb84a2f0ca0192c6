# Angles between gradients, and a sigmoid of the constraints' products.
name: smooth
alpha: null
step: null
