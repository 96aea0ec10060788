"""What a user asks for: the space to search and the goal to reach."""
