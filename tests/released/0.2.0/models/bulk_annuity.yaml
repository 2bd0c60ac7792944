# A bulk annuity: pensions in payment and deferred, with increases, guarantees and spouses.
# The members and the mortality are made up. A row of the file stands for several like members.
valuation_date: 2026-12-31
model:
  type: life
  periods_per_year: 12           # amounts stay yearly, and are paid in twelve parts
  cohorts:
    file: bulk_annuity_members.csv
    columns:
      lives: members
      annuity: pension           # in today's money, also for a deferred member
      escalation: increase
      deferment: years_to_retirement
      guarantee: guarantee_left
      spouse_share: spouse_share
      spouse_age: spouse_age
    annuity_timing: advance      # a key beside the file holds for all rows
    expense: 45
    spouse_mortality:            # by the member's sex
      by: sex
      tables:
        M: {table: life_book_mortality.csv, column: female}
        F: {table: life_book_mortality.csv, column: male}
      improvement: {rate: 1.25%, base_year: 2020}
  mortality:
    by: sex
    tables:
      M: {table: life_book_mortality.csv, column: male}
      F: {table: life_book_mortality.csv, column: female}
    improvement: {rate: 1.25%, base_year: 2020}
  expense_inflation: 3%
  # The risks that do not diversify away: yearly steps in the level of mortality, and in its trend.
  mortality_volatility: 1.5%
  trend_volatility: 0.1%
  by_model_point: true           # each row's best estimate, to reconcile with
discount: {rate: 4%}
