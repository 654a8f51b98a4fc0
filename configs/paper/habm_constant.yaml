# Figures 3, 6 and 7 and the first case of Table 3, with `mlopt convergence`.
# Figure 4a, with `mlopt landscape`.
model:
  kind: habm
policy:
  interval: 7 weeks
coarse:
  rates: {}                    # Table 1: the ODE and the H/ABM share their rates
budget:
  simulations: 1000000
  evaluation: 100000
convergence:
  algorithms: [mlo-paper, igd]
  repeats: 3
  samples: 100000
  reference_simulations: 200000
  hessian: {samples: 160000}
landscape:
  points: 41
  samples: 100
