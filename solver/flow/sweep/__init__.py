"""The engine for balanced radial feeders, on which the proof rests."""
