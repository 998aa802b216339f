"""Whole links, CCSDS and DVB-S: transmit, synchronise, receive, detect."""
