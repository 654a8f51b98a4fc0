# Figure 8, with `mlopt convergence`.
model:
  kind: gerda
coarse:
  rates: {}                    # Table 1: the ODE fitted to an epidemic without a policy
budget:
  simulations: 200000
  evaluation: 10000
convergence:
  algorithms: [mlo-paper]
  repeats: 1
  samples: 3000
  reference_simulations: 50000
  hessian: null
