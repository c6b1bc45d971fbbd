"""The position solver, quantile regression and scores."""
