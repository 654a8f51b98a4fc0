# Figure 2 and Table 1, with `mlopt fit`. Figure 1b, with `mlopt simulate --samples 1`.
model:
  kind: gerda
fit:
  method: unweighted           # how Table 1 was made; `weighted` is equation (2)
  samples: 1000
