"""An instrument's recording, finished or still growing, as hits, events and load."""
