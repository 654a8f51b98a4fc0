# Figure 8 and the second case of Table 3, with `mlopt convergence`.
# Figure 4b, with `mlopt landscape`.
model:
  kind: gerda
policy:
  interval: 7 weeks
budget:
  simulations: 150000
  evaluation: 10000
convergence:
  algorithms: [mlo-paper]
  repeats: 2
  samples: 3000
  reference_simulations: 30000
  hessian: {samples: 12800}
landscape:
  points: 21
  samples: 100
