# A Poisson number of claims with skewed sizes, valued exactly.
# The figures are made up.
model:
  type: compound
  count: {mean: 60}              # add sd for a negative binomial or binomial count
  severity: {distribution: gamma, mean: 250, sd: 300}
  pattern: [0.55, 0.3, 0.15]     # the share of the claims paid in each year
filtration: {reviews_per_year: 1}   # try 12, 365 or continuous
