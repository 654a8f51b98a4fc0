# The weekly run that the paper's authors published, with `mlopt convergence`.
model:
  kind: habm
objective:
  costs:
    work: {shape: barrier, limit: 0.9}   # theirs; the paper prints 0.81
coarse:
  rates: {}                    # Table 1: the ODE and the H/ABM share their rates
budget:
  simulations: 20100000        # what their run took
  evaluation: 200000
convergence:
  algorithms: [mlo-paper]
  repeats: 1
  samples: 100000
  reference_simulations: 200000
  hessian: null
