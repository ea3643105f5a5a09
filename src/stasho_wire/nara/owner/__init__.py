"""The owner's role. `state` holds all that it knows, and the other modules are its rules."""
