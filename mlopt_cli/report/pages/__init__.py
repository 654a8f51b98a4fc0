"""One module for each kind of run, with `page(run) -> Page`."""
