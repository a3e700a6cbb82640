import importlib.util

# The search for doctests imports every module, and these need an optional extra.
collect_ignore = []
if importlib.util.find_spec("bokeh") is None:
    collect_ignore += [f"mirrlees_models/studies/explorer/{name}.py" for name in ("page", "plots")]
