# Four controls, which the two-group ODE cannot express: 16 variables.
model:
  kind: gerda
  world: {seed: 7, homes: 400}
  levers: {masks: {masks: work, efficacy: 0.6}}
policy:
  horizon: 8 weeks
  interval: 2 weeks
  controls: {school: {}, work: {}, public: {}, masks: {}}
objective:
  costs: {public: {weight: 3}, masks: {weight: 0.5}}
