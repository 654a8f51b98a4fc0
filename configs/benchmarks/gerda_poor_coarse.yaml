# A coarse model in which the disease spreads among children alone, and fast: 14 variables.
model: {kind: gerda, infectivity: 0.2, world: {seed: 6, homes: 350}}
objective:
  costs: {school: {weight: 3}}
coarse:
  rates: {r_aa: 0, r_ac: 1.0e-5, r_cc: 8.0e-3, r_a: 0.1, r_c: 0.1}
