"""What is given: types, preferences, welfare, spending and the present tax."""
