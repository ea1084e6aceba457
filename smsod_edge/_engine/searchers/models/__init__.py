"""Searchers for readings that are noisy or coarse. They fit a model to many, and trust no single one."""
