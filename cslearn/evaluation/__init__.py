"""Measures, clinical fidelity, biometrics and the report."""
