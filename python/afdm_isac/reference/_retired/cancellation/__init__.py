"""Twins of the parts in lib/sensing/cancellation/, whose headers give the reasons."""
