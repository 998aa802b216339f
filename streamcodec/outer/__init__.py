"""Outer codes and their companions: Reed-Solomon, interleaving and scrambling."""
