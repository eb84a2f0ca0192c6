# The more promising of each pair of ortho_2n, and one direction against their sum.
name: ortho_np1
