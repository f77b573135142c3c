"""figures/: plots for a paper, each with its numbers and its legend."""
