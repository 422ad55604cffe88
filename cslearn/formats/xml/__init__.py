"""Resting ECGs in XML: HL7 aECG, GE MUSE and Philips."""
