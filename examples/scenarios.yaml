# Simulated run-offs from your own engine. Their law is learnt from the
# scenarios themselves, so give thousands. These 4,000 are made up.
model:
  type: scenarios
  file: scenarios_run_offs.csv   # one run-off a row, one year a column
