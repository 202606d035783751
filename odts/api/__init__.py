"""What the commands do, as functions, and a filter to step in a loop of your own."""
