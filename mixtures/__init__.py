"""Mixing rules and the assembled fluid models."""
