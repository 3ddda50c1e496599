"""The options of all functions and commands: `declarations` lists them, and `signatures` puts them to use."""
