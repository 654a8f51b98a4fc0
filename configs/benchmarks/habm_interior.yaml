# Other rates, and weights that put the optimum inside the box: 14 variables.
model:
  kind: habm
  rates: {r_aa: 1.2e-4, r_ac: 2.5e-4, r_cc: 7.0e-4, r_a: 0.07, r_c: 0.06}
objective:
  costs: {school: {weight: 2}, work: {shape: quadratic, weight: 3}}
