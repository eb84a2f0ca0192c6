# n orthogonal directions, new at each iteration, and their opposites.
name: ortho_2n
