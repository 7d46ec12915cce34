"""Batches of the LP that decides what is sold from the stock at hand."""
