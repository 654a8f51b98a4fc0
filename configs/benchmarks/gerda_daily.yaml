# A policy for every day, weekends included, when closures do nothing: 98 variables.
model: {kind: gerda, world: {seed: 4, homes: 300}}
policy: {interval: 1 day}
