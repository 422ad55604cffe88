"""Plain torch modules, which work without Lightning."""
