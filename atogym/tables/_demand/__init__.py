"""Demand history, firm orders and receipts."""
