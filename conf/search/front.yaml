# For several objectives: trust regions near the front, and the ensemble across its gaps.
name: front
steps: null
samples: null
