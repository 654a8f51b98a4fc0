# The paper's weekly problem on the H/ABM: 14 variables.
model: {kind: habm}
