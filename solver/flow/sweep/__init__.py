"""The engine for balanced radial feeders: a backward/forward sweep of the DistFlow equations."""
