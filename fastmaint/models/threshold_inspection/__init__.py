"""Periodic inspection that reads a noisy signal, and repairs when it is above a threshold."""
