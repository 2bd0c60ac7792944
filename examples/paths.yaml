# Simulated paths from your own engine, each with the state that drives its later payments.
# The paths are made up.
model:
  type: paths
  file: paths_reserve.csv   # a row for each path and period
  state: [unpaid]           # the estimate of what is still to pay, as at each period's end
risk_measure: {type: var, level: 99%}   # 2,000 paths are too few for 99.5%
