# Polls other labels and the neighbours of integers, the most hopeful first.
name: discrete
