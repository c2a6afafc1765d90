"""Installed as `qiime2` in the test environment: `qiime2.x` is the very module `rachis.x`.

Conda's releases ship such an alias, but PyPI's rachis has none.
"""

import importlib
import importlib.abc
import importlib.util
import sys

import rachis


class _Alias(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def find_spec(self, name, path=None, target=None):
        return importlib.util.spec_from_loader(name, self) if name.startswith("qiime2.") else None

    def exec_module(self, module):
        name = module.__name__
        sys.modules[name] = importlib.import_module("rachis" + name.removeprefix("qiime2"))


sys.meta_path.insert(0, _Alias())
sys.modules[__name__] = rachis
