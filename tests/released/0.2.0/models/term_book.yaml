# A term insurance book from a policy file, month by month, with lapses and commission by policy year.
# The policies and the mortality are made up. One row has run out, and is counted and left out.
model:
  type: life
  periods_per_year: 12
  cohorts:
    file: term_book_policies.csv
    columns:
      entry_age: age_at_entry
      original_term: policy_term
      months_in_force: duration_months
      lives: policies
      death_benefit: sum_assured
      premium: annual_premium
    expense: 55                  # a key beside the file holds for all rows
    lapse: {by_duration: [12%, 9%, 7%, 5%, 4%]}   # the last rate goes on
    commission: {by_duration: [90%, 2.5%]}        # shares of the premium
  mortality:
    by: sex
    tables:
      M: {table: life_book_mortality.csv, column: male}
      F: {table: life_book_mortality.csv, column: female}
  expense_inflation: 2%
  # The yearly steps of factors that move all policies together.
  mortality_volatility: 2%
  lapse_volatility: 10%
  expense_volatility: 3%
discount: {rate: 3%}
