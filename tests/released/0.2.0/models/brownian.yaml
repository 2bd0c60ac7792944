# Payments that accrue as a Brownian motion, with monthly reviews.
# The figures are made up.
model: {type: brownian, horizon: 3, drift: 80, volatility: 12}   # a year
filtration: {reviews_per_year: 12}
