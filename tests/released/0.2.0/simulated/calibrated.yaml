# The data is made up.
model: {type: triangle, file: triangle_paid.csv, uncertainty: calibrated}
solver: {type: nested, tolerance: 2%, seed: 1}
