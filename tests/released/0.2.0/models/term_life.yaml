# Term insurance on one cohort, valued exactly on the binomial lattice.
# The cohort is made up. The mortality is the Swedish table M90 for men, as in Engsner, Lindholm and Lindskog (2017).
model:
  type: life
  mortality: {law: makeham, a: 0.001, b: 0.000012, c: 0.101314}   # force = a + b exp(c * age)
  cohorts:
    - {lives: 1000, age: 50, term: 20, death_benefit: 100000}
