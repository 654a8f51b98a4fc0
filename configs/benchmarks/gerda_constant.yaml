# One policy throughout, with the optimum inside the box: 2 variables.
model: {kind: gerda, world: {seed: 2}}
policy: {interval: 7 weeks}
objective:
  costs: {school: {weight: 5}, work: {weight: 2}}
