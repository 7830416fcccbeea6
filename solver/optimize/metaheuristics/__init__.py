"""MALO, ALO, BAT and ABC, behind the one interface of `swarm`."""
