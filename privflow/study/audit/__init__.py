"""A statistical test of the privacy claim."""

from privflow.study.audit.attack import Audit, audit

__all__ = ["Audit", "audit"]
