"""Least-squares Monte Carlo for any Markov view (after Engsner 2022, Algorithm 1).

`fitting` regresses the value on the state, backwards. `paths` then walks fresh paths forwards and adds up what the
regression missed along them, which removes its error to first order. `effort` repeats both until the tolerance is met.
"""
