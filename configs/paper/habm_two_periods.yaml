# The third case of Table 3, with `mlopt convergence`.
model:
  kind: habm
policy:
  horizon: 1200 h
  interval: 25 days
coarse:
  rates: {}                    # Table 1: the ODE and the H/ABM share their rates
budget:
  simulations: 1000000
  evaluation: 100000
convergence:
  algorithms: [mlo-paper]
  repeats: 3
  samples: 100000
  reference_simulations: 200000
  hessian: {samples: 96000}
