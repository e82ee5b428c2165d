"""One stage solved: the best choice in each of a batch of situations."""
