"""Study files: reading, checking, and the units of work in their grids."""
