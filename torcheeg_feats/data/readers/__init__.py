"""From files to trials. `layouts` finds the files, `formats` reads them, and `cutting` cuts trials."""
