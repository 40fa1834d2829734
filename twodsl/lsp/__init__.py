"""The language server. It only speaks the protocol: `twodsl.editing` does the work, in child processes."""
