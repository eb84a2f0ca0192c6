# Points of greatest expected improvement, beside the descent, as far as they pay.
name: explore
bonus: null
mean: null
