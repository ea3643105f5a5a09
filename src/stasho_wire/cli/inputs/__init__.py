"""What the subcommands read: paths, saved messages, a key and a report."""
