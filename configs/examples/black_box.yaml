# A command model: any program that answers a line of JSON with a line of JSON.
# Running this config runs black_box.py.
model:
  kind: command
  command: [python3, black_box.py]   # started in this folder, once per worker
  timeout: 1 min
policy:
  horizon: 7 weeks
  interval: 1 week
objective:
  costs:
    school: {shape: quadratic, weight: 1.5}
    work: {shape: barrier, weight: 0.7}
budget:
  simulations: 20000
