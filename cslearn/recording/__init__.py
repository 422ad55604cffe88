"""Recordings and their channels, and the integer grids that samples lie on."""

from cslearn.recording.channel import Channel
from cslearn.recording.recording import Annotation, Recording, channel_index, sample_span

__all__ = ["Annotation", "Channel", "Recording", "channel_index", "sample_span"]
