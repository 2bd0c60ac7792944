"""What a triangle shows of its workings."""

import numpy as np

from cocval.exhibits import Column, Exhibit
from cocval.models.claims.mack import Linearised
from cocval.models.claims.selection import Selection


def development_exhibit(selection: Selection) -> Exhibit:
    development = selection.development
    columns = [
        Column("developments", "From", "text", selection.triangle.developments[: len(development.factors)]),
        Column("factors", "Factor", "factor", development.factors.tolist()),
        Column("factor_standard_errors", "Standard error", "factor", development.standard_errors.tolist()),
        Column("sigmas", "Sigma", "number", development.sigmas.tolist()),
    ]
    return Exhibit("development", "Development", columns, by_column=True)


def reserves_exhibit(linear: Linearised) -> Exhibit:
    selection = linear.selection
    paid, reserves = selection.paid, selection.reserves
    variances, (one_year, to_ultimate) = linear.variances(np.ones(selection.periods)), linear.origin_variances()
    columns = [
        Column("origin", "Origin", "text", selection.origins),
        Column("latest", "Latest", "amount", paid.tolist()),
        Column("ultimate", "Ultimate", "amount", (paid + reserves).tolist()),
        Column("reserve", "Reserve", "amount", reserves.tolist()),
        Column("one_year_standard_error", "One-year std. error", "amount", np.sqrt(one_year).tolist()),
        Column("ultimate_standard_error", "Ultimate std. error", "amount", np.sqrt(to_ultimate).tolist()),
    ]
    totals = {
        "scale": selection.scale,
        "latest": float(paid.sum()),
        "ultimate": float(paid.sum() + reserves.sum()),
        "reserve": float(reserves.sum()),
        "one_year_standard_error": float(np.sqrt(variances[: selection.triangle.periods_per_year].sum())),
        "ultimate_standard_error": float(np.sqrt(variances.sum())),
    }
    note = "Undiscounted and gross. Standard errors are Merz and Wuthrich's for one year, and Mack's."
    if selection.scale != 1:
        note += f" All but the latest amounts are scaled by {selection.scale:.6f} to meet the booked reserve."
    return Exhibit("origins", "Reserves", columns, totals, note)
