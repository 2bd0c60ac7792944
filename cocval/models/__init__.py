"""What may be paid. A model offers views to the solvers and knows nothing of rules, files or terminals."""
