"""Users' files, read and checked: cells, then a grid, then columns with roles, then each kind of table."""
