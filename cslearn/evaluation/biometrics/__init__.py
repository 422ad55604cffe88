"""Identifying people by their heartbeats, before and after a codec."""
