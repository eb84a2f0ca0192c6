# After convergence, begins anew at a varying distance from the best point.
name: restart
