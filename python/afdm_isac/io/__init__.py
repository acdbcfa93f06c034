"""Settings, recordings and results on disk."""
