"""Each table of `compare`, as its least and its mean speed-up over the best peer."""

from . import compare


class Speedup:
    params = ([table for table in compare.TABLES if table != "own"], ["least", "mean"])
    param_names, unit = ["table", "figure"], "times"
    timeout = 4 * 3600

    def setup_cache(self):
        return {table: compare.speedups(table) for table in self.params[0]}

    def track_over_best_peer(self, tables, table, figure):
        ratios = tables[table]
        return min(ratios.values()) if figure == "least" else compare.geometric_mean(ratios)
