"""What a user's container is, and how to take rows or columns of it."""
