# A python model: Covasim, which the extra of that name installs.
# Running this config runs covasim_closures.py.
model:
  kind: python
  factory: covasim_closures.py:build
  parameters:                  # for cv.Sim
    pop_size: 1000
    pop_infected: 10
    use_waning: false
  timeout: 5 min
policy:
  horizon: 6 weeks
  interval: 1 week
budget:
  simulations: 2000
