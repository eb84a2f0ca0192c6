# The searches listed in parts, each in turn.
name: combined
parts: null
