# One step up and one down along each variable.
name: coordinate
