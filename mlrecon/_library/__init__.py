"""The public names of Python: to `_fit` and `_jobs` what `_cli` is for the terminal.

It takes times, units and tables as people hold them, and words messages with keywords. pandas,
xarray and astropy are imported only once one of their objects has arrived.
"""
