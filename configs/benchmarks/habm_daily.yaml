# A policy for every day: 98 variables.
model: {kind: habm}
policy: {interval: 1 day}
objective:
  costs: {school: {weight: 2}, work: {weight: 0.5}}
