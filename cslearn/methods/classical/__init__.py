"""Classical compressive sensing: random measurements, a sparsifying basis and a sparse solver."""
