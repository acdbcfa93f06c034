"""Whole simulated runs, built from the product's own parts."""
