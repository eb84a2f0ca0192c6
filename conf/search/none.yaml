# No search: the poll alone.
name: none
fine_mesh: null
