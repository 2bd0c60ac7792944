"""Work that loads and values many model files: sweeps, batches and analyses of change."""
