"""What ``noisy=True`` adds.

``repeats`` measures the noise. Once it limits the descent, ``posterior`` estimates the outputs by a
regression (``surface``, with a process for each output), and ``design`` puts the evaluations
where they teach it most. ``tasks`` offers both to the scheduler. ``signs`` tells whether a run
without the keyword needed it.
"""
