"""What ``noisy=True`` adds to a search.

``search`` lets the usual search run for as long as its gains stand out from the noise, which
``repeats`` measures. From then on ``posterior`` estimates the outputs by a regression (``surface``,
with a ``process`` for each output), and ``design`` puts the evaluations where they teach it most.
``signs`` tells whether a run without the keyword needed it.
"""
