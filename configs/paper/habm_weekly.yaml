# Figures 3, 5, 6 and 7, with `mlopt convergence`.
model:
  kind: habm
coarse:
  rates: {}                    # Table 1: the ODE and the H/ABM share their rates
budget:
  simulations: 2000000
  evaluation: 100000
convergence:
  algorithms: [mlo-paper, igd]
  repeats: 3
  samples: 100000
  reference_simulations: 200000
  hessian: null
