"""`solve_model`: scenario generation with a user's model as the master problem."""
