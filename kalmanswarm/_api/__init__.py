"""What users call to optimise: `minimize`, `Optimizer` and `scipy_method`."""
