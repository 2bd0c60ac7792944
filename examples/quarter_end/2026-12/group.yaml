# A made-up insurer's three lines of business. All the data is made up.
name: Example Insurance
valuation_date: 2026-12-31
currency: EUR
model:
  type: portfolio
  segments:
    - name: Motor
      model: {type: triangle, file: motor_paid.csv, cumulative: false}
    - name: Liability
      model:
        type: runoff
        payments: {file: liability_projection.csv, column: Payments}
        scr: {file: liability_projection.csv, column: SCR}
    - name: Term life
      model:
        type: life
        mortality: {law: makeham, a: 0.0004, b: 0.000014, c: 0.1}
        cohorts: {file: policies.csv}
        mortality_volatility: 2.5%
  correlation:
    - [1, 0.5, 0]
    - [0.5, 1, 0]
    - [0, 0, 1]
discount: {file: curve.csv}
regimes:
  - solvency2
  - solvency2_2027
  - {name: p75, percentile: 75%}
