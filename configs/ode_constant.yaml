# The paper's two-group SIR equations, with one policy for all seven weeks.
# `mlopt check` prints every other key with its default.
model:
  kind: ode                    # rates and population: the paper's Table 1
policy:
  horizon: 7 weeks
  interval: 7 weeks
  controls:
    school: {min: 0, max: 1}   # the share of school visits that are cancelled
    work: {min: 0, max: 0.8}   # the share of work that is done from home
objective:
  health: {capacity: 0.005, steepness: 10}   # the cost soars past 0.5% infected
  costs:
    school: {shape: quadratic, weight: 1}
    work: {shape: barrier, weight: 1, limit: 0.81}
algorithm:
  name: gd                     # exact gradients: no simulation is needed
