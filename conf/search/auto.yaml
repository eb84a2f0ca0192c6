# The default: a trust region, cutting planes, and a global search by expected improvement.
name: auto
parts: null
bonus: null
mean: null
