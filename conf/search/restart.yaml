# The global search: samples the whole domain, and descends in several basins.
name: restart
bonus: null
mean: null
