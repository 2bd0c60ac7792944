"""Mack's model by the package chainladder, on its own copy of `raa` or of all the paid triangles in `clrd`."""

import sys

import chainladder

triangle = chainladder.load_sample(sys.argv[1])
fitted = chainladder.MackChainladder().fit(triangle["CumPaidLoss"] if sys.argv[1] == "clrd" else triangle)
print(fitted.ibnr_.sum().sum() if sys.argv[1] == "clrd" else fitted.ibnr_.sum())
