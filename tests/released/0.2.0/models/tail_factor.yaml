# The data is made up.
model: {type: triangle, file: triangle_paid.csv, tail: {factor: 1.02}}
discount: {rate: 2.5%}
