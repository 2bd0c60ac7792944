"""Each solver takes one view of a model and any rule, and returns a `Solution`."""
