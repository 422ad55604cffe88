"""A learned ±1 sensing matrix and a learned decoder."""
