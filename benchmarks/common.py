"""Size profiles, graphs and clocks for all benchmarks."""

import multiprocessing
import os
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import mgsp_sparse as mg

PROFILE = os.environ.get("MGSP_PROFILE", "quick")
NODES = {"quick": 6000, "track": 200_000, "large": 10**6}[PROFILE]
QUICK, LARGE = PROFILE == "quick", PROFILE == "large"
LAYERS = {"cps": 3, "temporal": 32, "sbm": 4, "hubs": 4}
PEER_MEMORY = 16 * 2**30


def family(name, nodes=NODES):
    return getattr(mg.construct, name)(nodes // LAYERS[name])


def warm_up_graph(name, nodes=20_000):
    """Return a graph large enough to load the kernels that the measured one will need."""
    return family(name, min(nodes, NODES))


def data(name):
    """Return a path in the public data; asv skips a benchmark on NotImplementedError."""
    folder = os.environ.get("MGSP_DATA")
    if not folder or not Path(folder).is_dir():
        raise (RuntimeError if os.environ.get("CI") else NotImplementedError)(
            "MGSP_DATA is not set"
        )
    return Path(folder) / name


def timed(function):
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def median_times(*functions, rounds=5):
    """Time functions in turns, after one call each, so that all meet the same machine."""
    rounds = 1 if QUICK else rounds
    for function in functions:
        function()
    return np.median([[timed(f)[0] for f in functions] for _ in range(rounds)], axis=0)


def speedup(ours, peer, rounds=5):
    own, other = median_times(ours, peer, rounds=rounds)
    print(f"ours {own:.4g} s, peer {other:.4g} s")
    return other / own


def limited(function, seconds, judge=lambda result: result):
    """Run a peer in a child process; return (seconds, its judged result) or (inf, why not)."""
    receiver, sender = multiprocessing.Pipe(duplex=False)

    def child():
        resource.setrlimit(resource.RLIMIT_DATA, (PEER_MEMORY, PEER_MEMORY))
        try:
            elapsed, result = timed(function)
        except Exception as error:
            sender.send(np.inf)
            sender.send(f"failed ({type(error).__name__})")
        else:
            sender.send(elapsed)
            sender.send(judge(result))

    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    sender.close()
    try:
        if receiver.poll(seconds):
            return receiver.recv(), receiver.recv()
        return np.inf, f"> {seconds:.3g} s"
    except EOFError:
        return np.inf, "crashed"
    finally:
        process.kill()
        process.join()


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*names):
    print()
    print_row(*names)
    print_row(*["---"] * len(names))


def memory(field):
    """Return the bytes that Linux gives for this process under a name such as "VmHWM"."""
    return 1024 * int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0])


def peak_memory(code):
    """Run Python code in a fresh process, and return its peak resident bytes (Linux)."""
    report = "; print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    done = subprocess.run([sys.executable, "-c", code + report], check=True, stdout=subprocess.PIPE)
    return 1024 * int(done.stdout.split()[-1])
