"""What every algorithm shares: options, sampling, the basis, and the search for a count."""
