"""Whole diagrams, and the single steps that they are made of."""
