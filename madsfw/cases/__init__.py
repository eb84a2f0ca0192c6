"""Designs that hold in every case and at every corner of their tolerances.

MADS solves the problem for a small *working set* of scenarios. A design that may become the answer
is *verified* in all the others, and those that turn out to govern join the set. This is the method
of outer approximations (Menickelly and Wild, 2020), or of cutting sets (Mutapcic and Boyd, 2009).

``approximation`` hands out the calls, and is the place to begin. ``timing`` says when a design is
verified, ``verification`` in which order, and ``governing`` which scenarios join the working set.
"""
