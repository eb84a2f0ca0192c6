# The global search: samples by the ensemble and its σ, and descends in several basins.
name: restart
bonus: null
