"""Stores: resuming, damage, users, writers and places."""
