"""The packets that an exported C encoder sends, and their streaming decoder. See docs/packets.md."""
