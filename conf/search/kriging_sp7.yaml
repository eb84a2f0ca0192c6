# Kriging search. Maximise EI·P + λ(EI·μ + Pσ), where μ = 4P(1 − P).
name: kriging_sp7
lam_decay: null
training_size: null
effort: null
domain: null
calibrate: null
order_poll: null
propose: null
