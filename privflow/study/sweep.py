"""`compare`. Its code is with the rest of the comparison."""

from privflow.study.comparison.sweep import compare

__all__ = ["compare"]
