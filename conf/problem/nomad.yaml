# The problem and settings of a NOMAD 3 or 4 parameter file.
name: nomad
file: null
command: null
timeout: null
patience: null
own_folder: null
files: null
