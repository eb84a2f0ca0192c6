"""One small language for decks, derived outputs and known constraints.

``formula`` parses and evaluates one formula, with the ``functions``. ``scope`` says what its names
stand for, and ``conditions`` turns a comparison into a known constraint.
"""
