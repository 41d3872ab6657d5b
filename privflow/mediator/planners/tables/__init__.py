"""What the planners that estimate a trip table have in common: they solve it in public, and post its paths."""
