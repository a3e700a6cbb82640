import importlib.util

# The search for doctests imports every module, and this one needs an optional extra.
collect_ignore = []
if importlib.util.find_spec("bokeh") is None:
    collect_ignore.append("mirrlees_models/studies/explorer/page.py")
