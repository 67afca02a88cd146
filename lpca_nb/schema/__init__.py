"""What the values of a user's table and covariates mean."""
