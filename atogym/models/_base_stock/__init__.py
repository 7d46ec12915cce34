"""The base-stock rules, their first levels and their tuning."""
