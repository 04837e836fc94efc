"""From bytes to cells, or to TOML's keys: a file to each format. It asks ``columns`` only where a table begins."""
