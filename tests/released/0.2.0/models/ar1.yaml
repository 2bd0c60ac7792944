# Payments that carry over from year to year, with skewed surprises.
# The figures are made up. X(t) = coefficient * X(t-1) + innovation.
model:
  type: ar1
  horizon: 8
  start: 500          # the payment of the year just ended
  coefficient: 0.6    # one number, or a list by year
  innovation:
    distribution: lognormal
    mean: [100, 90, 75, 60, 45, 30, 20, 10]
    sd: [40, 36, 30, 24, 18, 12, 8, 4]
risk_measure: {type: es, level: 99%}
