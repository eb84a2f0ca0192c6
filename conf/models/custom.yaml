# Your own list, as in models.members=[prs,ks,rbf].
name: custom
members: null
