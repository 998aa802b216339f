"""DVB-S: energy dispersal, RS(204,188), the Forney interleaver, convolutional code."""
