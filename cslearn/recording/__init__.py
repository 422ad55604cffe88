"""Recordings and their channels, and the integer grids that samples lie on."""

from cslearn.recording.recording import Annotation, Channel, Recording, channel_index, sample_span

__all__ = ["Annotation", "Channel", "Recording", "channel_index", "sample_span"]
