"""The subcommands. Each parses, calls the library and prints; heavy modules are imported only when it runs."""
