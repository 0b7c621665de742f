"""Temperature-rise tests after IEEE C57.119-2001. Clause and equation numbers in this package are that standard's."""
