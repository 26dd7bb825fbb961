"""Compiled inner loops, shared by the estimators and the service."""
