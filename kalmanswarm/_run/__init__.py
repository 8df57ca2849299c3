"""A run: a solver with a budget, reasons to stop, final phases, a history and checkpoints."""
