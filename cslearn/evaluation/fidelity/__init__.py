"""Clinical fidelity: whether beats, intervals and waveforms survive a codec."""
