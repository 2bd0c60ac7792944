"""The recursion on fixed paths, whose law of a period given the state is learnt by regression."""
