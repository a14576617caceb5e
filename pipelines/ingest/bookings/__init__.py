"""Booked electives, from their files to counts by ward, type and date."""
