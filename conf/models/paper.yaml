# The paper's 18 models, and any extra ones.
name: paper
extra: null
