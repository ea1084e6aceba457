"""Sequential quadratic programming, which models the constraints apart from the objective."""
