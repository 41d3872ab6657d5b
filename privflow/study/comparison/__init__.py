"""The comparison with exact solvers: its trials, its storage and its report."""

from privflow.study.comparison.outputs import Comparison

__all__ = ["Comparison"]
