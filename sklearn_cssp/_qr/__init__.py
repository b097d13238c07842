"""QR factorizations, and the least-squares fit on chosen columns."""
