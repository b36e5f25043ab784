"""rwgated against Diameter software that is not ours."""
