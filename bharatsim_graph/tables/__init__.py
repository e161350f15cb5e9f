"""Reading and writing any table, TOML or boundary file."""
