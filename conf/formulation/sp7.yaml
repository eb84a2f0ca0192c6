# Maximise EI·P + λ(EI·μ + Pσ), where μ = 4P(1 − P).
name: sp7
lam: null
