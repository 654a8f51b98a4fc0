# Figure 8 and the second case of Table 3, with `mlopt convergence`.
# Figure 4b, with `mlopt landscape`.
model:
  kind: gerda
policy:
  interval: 7 weeks
coarse:
  rates: {}                    # Table 1: the ODE fitted to an epidemic without a policy
budget:
  simulations: 150000
  evaluation: 10000
convergence:
  algorithms: [mlo-paper]
  repeats: 2
  samples: 3000
  reference_simulations: 30000
  hessian: {samples: 9600}
landscape:
  points: 21
  samples: 100
