"""The parts of the canceller as version 0.2.0 released them."""
