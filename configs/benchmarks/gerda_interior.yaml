# A milder disease in a town of neighbourhoods, with dearer schools: 14 variables.
model: {kind: gerda, infectivity: 0.15, world: {seed: 3, choice: nearby}}
objective:
  costs: {school: {weight: 2}, work: {shape: quadratic, weight: 2}}
