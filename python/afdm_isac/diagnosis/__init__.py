"""Checks of an installation. They need only the standard library, since all else may be broken."""
