"""Time: the ways to write it, the calendars that it forms, and where data keep it."""
