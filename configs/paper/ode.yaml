# Figure 1a, with `mlopt simulate`: the ODE of Table 1, without a policy.
model:
  kind: ode
