"""Where the navigation satellites are, and what their clocks read."""
