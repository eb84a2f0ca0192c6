"""Quadratic models: the search ``quad``, and the task ``trust_region``, which states the method.

Notation, for n free variables and m outputs:

    x         the centre, (n,)
    d         a step from it, in units of the initial radius, (n,)
    ‖d‖       its length √(dᵀMd), with M = LLᵀ from ``common.metric``
    Δ         the radius
    z_j, q_j  output j and its quadratic model; q_f is the objective's
    v_j       the variation of q_j within Δ, from ``common.program``
    φ, μ_j    the merit function and its penalty parameters, from ``common.merit``
"""
