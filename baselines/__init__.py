"""Yardsticks that share no solver code with privflow, and the scripts behind the tables in docs/results.md."""
