# Large claims, net of an excess of loss on each one.
# The figures are made up.
model:
  type: compound
  count: {mean: 15}
  severity: {distribution: lognormal, mean: 400, sd: 900}
  pattern: [0.5, 0.3, 0.2]
  inflation: 3%
  reinsurance:
  - {type: excess_of_loss, retention: 1000, limit: 9000}
  # - {type: stop_loss, retention: 7000, limit: 3000}     # on the sum of what is then left; simulated
