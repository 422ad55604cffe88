# No logger: the run keeps its model, checkpoint and scores alone.
