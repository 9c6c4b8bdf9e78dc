"""Everything that goes over the network: downloads, their cache, and the feed catalogue."""
