# Simulated run-offs from your own engine, taken as normal.
# The scenarios are made up.
model:
  type: scenarios
  file: scenarios_run_offs.csv   # one run-off a row, one year a column
