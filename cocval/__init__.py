"""Values insurance liabilities by the multi-period cost-of-capital method."""
