"""Convolutional codes: their description, analysis, encoder and decoders."""
