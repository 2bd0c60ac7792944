"""From one period's loss distribution to required assets, capital and value."""
