"""Periodic timetables."""
