"""Sensing with frames that another radio sent. docs/bistatic.md describes the steps."""
