"""CCSDS telemetry coding: Reed-Solomon, randomizer, marker, NRZ-M, convolutional code."""
