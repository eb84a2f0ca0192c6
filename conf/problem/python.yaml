# Your own Python function, as function=file.py:name or package.module:name.
name: python
function: null
x0: null
variables: null
data: null
bounds: null
variable_names: null
constraint_names: null
directory: null
