"""The cheapest whole numbers of cases that meet many targets at once."""
