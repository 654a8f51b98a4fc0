# Figure 8, with `mlopt convergence`.
model:
  kind: gerda
budget:
  simulations: 300000
  evaluation: 10000
convergence:
  algorithms: [mlo-paper]
  repeats: 1
  samples: 3000
  reference_simulations: 50000
  hessian: null
