"""The modelling layer: programs, their expressions and their solutions."""
