# Jointly normal payments, valued in closed form.
# The figures are made up.
model:
  type: gaussian
  mean: [240, 180, 110, 60, 20]   # the expected payment of each year
  sd: [25, 22, 16, 11, 5]
  correlation: 0.3                # between any two years; or a matrix
# Learning everything a year sooner lowers the margin:
# filtration: {ahead: 1}
