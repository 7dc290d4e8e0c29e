"""What exists only so that programs, configs and checkpoints of earlier releases keep working.

Every `.toml` file in this folder is a table that leads from old names to today's:

    [modules]
    "ecgnet.stream" = "ecgnet.api.stream"

    [names."ecgnet.core.registry"]
    Manner = "ecgnet.core.registry.MethodInfo"
    "Registry.manner" = "ecgnet.core.registry.Registry.info"

An entry of `modules` makes the old name import the new module. An entry of `names` gives a module,
or a class in it, a name that its source no longer has. If the module has no source at all, it
consists of these names. A method's stand-in is a function that takes `self`, or a `property`.

A name that needs code of its own leads to a module in this folder, which is imported only when the
name is used. Code that needs PyTorch stays in `training`, as `training/assess/released.py` does.
"""
