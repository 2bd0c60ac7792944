# Three lines of business that each keep their own law, joined by Student's copula.
# The figures are made up.
model:
  type: portfolio
  segments:
    - name: Motor
      model: {type: triangle, file: triangle_paid.csv}
    - name: Storm                # rare and large
      model:
        type: compound
        count: {mean: 0.4}
        severity: {distribution: pareto, shape: 2.5, scale: 600000}
        pattern: [0.7, 0.3]
    - name: Group life
      model:
        type: life
        mortality: {law: makeham, a: 0.001, b: 0.000012, c: 0.101314}
        cohorts: [{lives: 2000, age: 50, term: 3, death_benefit: 100000}]
  dependence:                    # between the ranks of the segments' revisions in the same year
    copula: student_t            # or gaussian, with no df
    df: 4
    correlation: [[1, 0.25, 0], [0.25, 1, 0], [0, 0, 1]]
discount: {rate: 2.5%}
regimes: [solvency2, {name: ifrs17, percentile: 75%}]
