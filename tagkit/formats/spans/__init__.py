"""Handles the formats that hold running text, with any spans as offsets into it or as tags within it."""
