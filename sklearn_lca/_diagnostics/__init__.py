"""Every warning of the package: a catalogue of messages by code, and the objects made from it."""
