"""Mixture-model clustering of acoustic-emission events: arrays in, arrays out."""
