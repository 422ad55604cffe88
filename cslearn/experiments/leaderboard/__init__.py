"""Every method and shipped model on the same recordings."""
