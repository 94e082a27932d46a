"""An external program's evaluation: preparing a folder, running, and reading the outputs."""
