"""The self-contained page that shows an evaluation."""
