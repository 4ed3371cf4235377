"""Schedules that were made elsewhere."""
