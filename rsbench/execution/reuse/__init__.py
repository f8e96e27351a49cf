"""Decides which stored fits still hold, and what is left to compute. Start reading at ``ledger.py``.

A stored row holds if its key is the same, if the inputs that it used are the same, and if a few of its neighbours come
out the same when they are repeated.

The key of a built-in entry is its name, version and parameters. That of a wrapper also has the version of what it
wraps. The key of any other entry also has its code, and the versions of all libraries that the code reaches. Code is
read in memory, with the functions, classes, modules and values that it refers to. Comments, docstrings and the plugin's
folder do not count. To such code, 1 and 1.0 are different values. A method that fills a global cache under
``--workers 0`` changes its own key, which costs one needless refit in that process.
"""
