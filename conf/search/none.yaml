# No search: the poll alone.
name: none
