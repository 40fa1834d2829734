"""The command line. `main` reads the options in `options`, and hands a `Job` to one of `commands` or `tools`."""
