import gzip
import math
import subprocess
import sys

import pytest

import mgsp_sparse as mg
from mgsp_kernels import cgroups, threads
from mgsp_sparse._resources import available_memory
from mgsp_sparse.io import files

MIB = 2**20
VERSION_2 = "30 23 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
VERSION_1 = (
    "33 32 0:30 {0} /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
    "35 32 0:32 {0} /sys/fs/cgroup/cpuset rw - cgroup cgroup rw,cpuset\n"
    "36 32 0:33 {0} /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"
)


@pytest.fixture
def system(tmp_path):
    """Lay out /proc and the control groups of a machine with 900 MiB free."""

    def lay_out(process, groups=None):
        content = {"proc/meminfo": "MemTotal: 2048000 kB\nMemAvailable:   921600 kB"}
        content |= {f"proc/self/{name}": text for name, text in process.items()}
        content |= {f"sys/fs/cgroup/{name}": text for name, text in (groups or {}).items()}
        for name, text in content.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        return tmp_path

    return lay_out


@pytest.mark.parametrize(
    ("space", "data", "free"),
    [
        ("unlimited", "unlimited", 900),
        (800 * MIB, "unlimited", 300),
        (800 * MIB, 250 * MIB, 50),
        (400 * MIB, "unlimited", 0),
    ],
)
def test_limits_of_the_process_count_less_what_is_used(system, space, data, free):
    limits = f"Max data size   {data}   {2**40}   bytes\nMax address space  {space}  {2**40}  bytes"
    root = system({"limits": limits, "status": "VmSize:\t  512000 kB\nVmData:\t  204800 kB"})
    assert available_memory(root) == free * MIB
    assert cgroups.cpu_quota(root) == math.inf


def test_the_tightest_of_nested_groups_counts(system):
    groups = {
        "slurm/memory.max": 800 * MIB,
        "slurm/memory.current": 600 * MIB,
        "slurm/memory.stat": f"file {90 * MIB}\ninactive_file {30 * MIB}\nactive_file {20 * MIB}",
        "slurm/cpu.max": "150000 100000",
        "slurm/job/memory.max": 500 * MIB,
        "slurm/job/memory.current": 100 * MIB,
        "slurm/job/cpu.max": "400000 100000",
        "slurm/job/step/memory.max": "max",
        "slurm/job/step/cpu.max": "max 100000",
        "slurm/other/memory.max": MIB,
    }
    root = system({"cgroup": "0::/slurm/job/step", "mountinfo": VERSION_2}, groups)
    assert available_memory(root) == 250 * MIB
    assert cgroups.cpu_quota(root) == 1.5


@pytest.mark.parametrize(("top", "job"), [("/", r"a\x2db/"), (r"/a\134x2db", "")])
def test_version_1_on_a_host_and_in_a_container(system, top, job):
    if sys.platform == "win32":
        pytest.skip("a backslash cannot be part of a name")
    own = "\n".join(rf"4:{name}:/a\x2db/step" for name in ("memory", "cpu,cpuacct"))
    groups = {
        f"memory/{job}memory.limit_in_bytes": 500 * MIB,
        f"memory/{job}memory.usage_in_bytes": 400 * MIB,
        f"memory/{job}memory.stat": f"inactive_file 0\ntotal_inactive_file {60 * MIB}",
        f"memory/{job}step/memory.limit_in_bytes": 9223372036854771712,
        f"cpu,cpuacct/{job}cpu.cfs_quota_us": -1,
        f"cpu,cpuacct/{job}cpu.cfs_period_us": 100000,
        f"cpu,cpuacct/{job}step/cpu.cfs_quota_us": 300000,
        f"cpu,cpuacct/{job}step/cpu.cfs_period_us": 100000,
    }
    root = system({"cgroup": f"{own}\n3:cpuset:/", "mountinfo": VERSION_1.format(top)}, groups)
    assert available_memory(root) == 160 * MIB
    assert cgroups.cpu_quota(root) == 3


@pytest.mark.parametrize(("quota", "count"), [(0.2, 1), (2.5, 3), (math.inf, 8)])
def test_the_default_thread_count_follows_the_quota(monkeypatch, quota, count):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(threads, "_quota", lambda: quota)
    monkeypatch.setattr(threads._state, "count", None)
    assert mg.get_threads() == count


UNDER_A_LIMIT = """
import resource, psutil
from mgsp_sparse._resources import require_memory
limit = psutil.Process().memory_info().vms + 400 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
require_memory(300 * 2**20, "The first", "")
held = bytes(300 * 2**20)
require_memory(300 * 2**20, "The second", "")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_partly_used_address_space_is_refused_in_time():
    done = subprocess.run([sys.executable, "-c", UNDER_A_LIMIT], capture_output=True, text=True)
    assert "TooLargeError: The second needs about 300 MiB" in done.stderr


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    ("name", "value", "advice"),
    [
        ("MAX_BYTES", MIB, "1 MiB, the limit for any one file; split it"),
        ("available_memory", lambda: 4 * MIB, "1 MiB, the limit that the free memory sets"),
    ],
)
def test_a_file_past_a_size_limit(monkeypatch, saved, pack, name, value, advice):
    monkeypatch.setattr(files, name, value)
    with pytest.raises(mg.TooLargeError, match=advice) as refusal:
        mg.read(saved(pack(b"a,b\n" * MIB)))
    assert "compress" not in str(refusal.value).partition(" holds ")[2]


def test_a_gzip_past_the_ratio(monkeypatch, saved):
    monkeypatch.setattr(files, "_FREELY_EXPANDED", MIB)
    with pytest.raises(mg.TooLargeError, match=r"300 times its compressed size.*decompress it"):
        mg.read(saved(gzip.compress(b"a,b\n" * MIB)))


def test_arrow_reads_from_memory_that_python_does_not_own():
    data = b"header\nrow\n" * 2
    references = sys.getrefcount(data)
    stream = files.arrow_stream(data, 7)
    assert sys.getrefcount(data) == references
    assert stream.read() == data[7:]
