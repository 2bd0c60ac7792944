"""The recursion where each review's revision has a law of its own, which hardly depends on the state.

The margin is then the sum of the rule's margins on those laws, whatever they are: the AR(1) formula with nothing
carried over. `single` does this for one model, and `portfolio` for segments whose ranks a copula joins.
"""
