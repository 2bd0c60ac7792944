# A liability hedged with two instruments, under a pricing measure.
# The figures are made up. Run `cocval replicate` on this file.
model:
  type: gaussian
  series: [liability, bond, equity]
  mean:
    liability: [50, 60]
    bond: [1, 1]
    equity: [1.04, 1.08]
  loadings:   # for each period, for each period so far: a row a series, a column a shock
    - - [[3, 2, 2], [0.02, 0, 0], [0.03, 0.15, 0]]
    - - [[4, 3, 1], [0.03, 0, 0], [0.03, 0.15, 0]]
      - [[3, 2, 3], [0.02, 0, 0], [0.03, 0.15, 0]]
cost_of_capital:
  price_of_risk: [0.05, -0.2, 0.3]   # each shock's mean under the pricing measure
replication:
  instruments: [bond, equity]
  criterion: total_capital
