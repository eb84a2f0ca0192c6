"""The policy of ``auto``: which task gets the next free worker. No other package decides that.

``scheduler`` has the order of precedence, and is the place to begin. ``local_run`` is one descent
with its tasks, ``endings`` says when one ends, and ``multistart`` what follows it. ``noise`` and
``front`` have the policy for noisy values and for several objectives. ``settings`` has the numbers.

A policy is a generator of *choices*, in order of precedence. A choice is a task, which is asked for
points, or a command to MADS. The first that has something to offer gets the workers, so the code
after a ``yield`` runs only if that task had nothing, and can read its status.
"""
