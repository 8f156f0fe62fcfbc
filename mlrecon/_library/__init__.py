"""The public names of Python: the pipeline's front beside `_cli`.

It turns times, units and tables as people hold them into a `Dataset` and a `Recipe`. pandas,
xarray and astropy are imported only once one of their objects has arrived.
"""
