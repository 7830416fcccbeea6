"""Sizes, power factors and battery schedules by a sequence of quadratic programmes, and sites by moving one unit."""
