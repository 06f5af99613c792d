import importlib.util
import sys

SOURCE = """
from typing import NamedTuple
from mgsp_kernels.jit import kernel

class {name}(NamedTuple):
    value: int

@kernel
def doubled(pair):
    return 2 * pair.value
"""


def test_a_cache_that_names_a_renamed_type_is_replaced(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    file = tmp_path / "upgraded.py"

    def cache_hits(name):
        spec = importlib.util.spec_from_file_location("upgraded", file)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "upgraded", module)
        spec.loader.exec_module(module)
        assert module.doubled(getattr(module, name)(21)) == 42
        return module.doubled.stats.cache_hits.total()

    file.write_text(SOURCE.format(name="Old"))
    assert cache_hits("Old") == 0
    file.write_text(SOURCE.format(name="Renamed"))
    assert cache_hits("Renamed") == 0
    assert cache_hits("Renamed") == 1
