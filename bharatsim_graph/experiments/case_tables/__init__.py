"""The forms in which agencies publish case counts."""
