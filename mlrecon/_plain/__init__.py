"""The plain methods, which join the rows as they are: `hold`, `linear` and `pchip`."""
