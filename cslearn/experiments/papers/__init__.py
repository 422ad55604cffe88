"""The tables of the papers, each beside our own figures."""
