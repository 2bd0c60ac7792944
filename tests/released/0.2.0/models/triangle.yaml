# A paid claims triangle, valued by Mack's chain ladder.
# The data is made up. Only `model` is required; the rest shows the defaults, save for the discount rate.
name: Motor liability
currency: EUR
model:
  type: triangle
  file: triangle_paid.csv     # cumulative; wide or long, CSV or a workbook
  # tail: {factor: 1.01, standard_error: 0.004, sigma: 3}
risk_measure: {type: var, level: 99.5%}
cost_of_capital: {rate: 6%, liability: limited}
discount: {rate: 2.5%, timing: middle}
