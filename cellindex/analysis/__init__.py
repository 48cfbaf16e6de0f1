"""The public calls that need no database: reduction, Bravais determination and comparison."""
