"""What the user passes, checked and turned into what the drivers take."""
