# Six models without twins, for many variables, and any extra ones.
name: light
extra: null
