"""How a kernel becomes machine code, is kept on disk and is called. `compiled` is the way in."""
