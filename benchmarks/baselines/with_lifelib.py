"""The best estimate of a file of term policies by lifelib's BasicTerm_ME, at 3% and with claims at a month's end."""

import sys
from pathlib import Path

import lifelib
import modelx
import pandas

projection = modelx.read_model(Path(lifelib.__file__).parent / "libraries" / "basiclife" / "BasicTerm_ME").Projection
projection.model_point_table = pandas.read_csv(sys.argv[1], index_col=0)
projection.disc_rate_ann = pandas.Series(0.03, index=range(151))
projection.premium_pp.formula = "lambda: model_point()['annual_premium'] / 12"
print(-projection.pv_net_cf().sum() - projection.pv_claims().sum() * (1 - 1.03 ** (-1 / 12)))
