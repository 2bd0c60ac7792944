"""One bootstrap of 10,000 paths by the package chainladder, on its own copy of Taylor and Ashe's triangle."""

import chainladder

paths = chainladder.BootstrapODPSample(n_sims=10_000, random_state=0).fit_transform(chainladder.load_sample("genins"))
print(chainladder.Chainladder().fit(paths).ibnr_.sum("origin").std())
