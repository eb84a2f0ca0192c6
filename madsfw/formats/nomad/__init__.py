"""The files of the NOMAD solver: parameters, cache, history, solution and statistics."""
