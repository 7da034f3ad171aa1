#include <sched.h>
#include <sys/resource.h>

#include "machine.h"
#include "runtime/capacity.h"

#define SLICE "sys/fs/cgroup/a.slice/"
#define SERVICE SLICE "b.service/"
#define MEMINFO "MemTotal: 9000 kB\nMemFree: 10 kB\nMemAvailable:    8000 kB\n"

TEST(the_least_quota_of_any_ancestor_counts_rounded_up)
{
    const char *root = machine_with_cgroup2();
    assert_int_equal(capacity_quota_cores(root), UNLIMITED);
    machine_put(root, SERVICE "cpu.max", "max 100000\n");
    assert_int_equal(capacity_quota_cores(root), UNLIMITED);
    machine_put(root, SERVICE "cpu.max", "400000 100000\n");
    assert_int_equal(capacity_quota_cores(root), 4);
    machine_put(root, SLICE "cpu.max", "100001 50000\n");
    assert_int_equal(capacity_quota_cores(root), 3);
    machine_put(root, "sys/fs/cgroup/cpu.max", "1000 100000\n");
    assert_int_equal(capacity_quota_cores(root), 1);
}

/* As Docker mounts version 1: the container's own group is the top of what is seen. */
static const char *container_with_cgroup1(void)
{
    const char *root = machine_new();
    machine_put(root, "proc/self/cgroup",
                "5:cpuset:/other\n4:memory:/docker/a:b\n3:cpu,cpuacct:/docker/a:b/in\n0::/\n");
    machine_put(root, "proc/self/mountinfo",
                "1 0 0:1 /docker/a:b /sys/c\\040pu ro - cgroup cgroup rw,cpu,cpuacct\n"
                "2 0 0:1 /docker/a /sys/wrong ro - cgroup cgroup rw,cpu,cpuacct\n"
                "3 0 0:2 / /sys/wrong ro - cgroup cgroup rw,cpuset\n"
                "4 0 0:3 /docker/a:b /sys/memory ro - cgroup cgroup rw,memory\n"
                "5 0 0:4 / /sys/wrong ro - cgroup2 cgroup2 rw\n");
    machine_put(root, "sys/wrong/cpu.max", "1 1\n");
    machine_put(root, "sys/cpu.max", "1 1\n");
    return root;
}

TEST(version_1_in_a_container)
{
    const char *root = container_with_cgroup1();
    machine_put(root, "sys/c pu/in/cpu.cfs_quota_us", "-1\n");
    machine_put(root, "sys/c pu/in/cpu.cfs_period_us", "100000\n");
    assert_int_equal(capacity_quota_cores(root), UNLIMITED);
    machine_put(root, "sys/c pu/cpu.cfs_quota_us", "250000\n");
    machine_put(root, "sys/c pu/cpu.cfs_period_us", "100000\n");
    assert_int_equal(capacity_quota_cores(root), 3);

    machine_put(root, "proc/meminfo", MEMINFO);
    machine_put(root, "sys/memory/memory.limit_in_bytes", "9223372036854771712\n");
    machine_put(root, "sys/memory/memory.usage_in_bytes", "700\n");
    assert_int_equal(capacity_free_memory(root), 8000 * 1024);
    machine_put(root, "sys/memory/memory.stat",
                "inactive_file 1\nhierarchical_memory_limit 2000\ntotal_inactive_file 200\n"
                "total_active_file 100\n");
    assert_int_equal(capacity_free_memory(root), 1600);
    machine_put(root, "sys/memory/memory.limit_in_bytes", "1000\n");
    assert_int_equal(capacity_free_memory(root), 600);

    machine_put(root, "sys/memory/memory.oom_control", "oom_kill_disable 0\noom_kill 7\n");
    assert_int_equal(capacity_oom_kills(root).in_cgroup, 7);
}

TEST(cached_files_are_free_memory_and_an_ancestor_may_be_tighter)
{
    const char *root = machine_with_cgroup2();
    machine_put(root, "proc/meminfo", MEMINFO);
    machine_put(root, SERVICE "memory.max", "max\n");
    machine_put(root, SERVICE "memory.current", "5000\n");
    machine_put(root, SERVICE "memory.stat",
                "anon 900\nfile 4000\nshmem 1000\ninactive_file 2000\nactive_file 1000\n"
                "slab_reclaimable 100\n");
    assert_int_equal(capacity_free_memory(root), 8000 * 1024);
    machine_put(root, SERVICE "memory.max", "6000\n");
    assert_int_equal(capacity_free_memory(root), 4100);
    machine_put(root, SLICE "memory.max", "50000\n");
    machine_put(root, SLICE "memory.current", "49000\n");
    assert_int_equal(capacity_free_memory(root), 1000);
    machine_put(root, SLICE "memory.current", "50001\n");
    assert_int_equal(capacity_free_memory(root), 0);
}

TEST(a_machine_that_never_overcommits)
{
    const char *root = machine_new();
    machine_put(root, "proc/meminfo", MEMINFO "CommitLimit: 4500 kB\nCommitted_AS: 4000 kB\n");
    assert_int_equal(capacity_free_memory(root), 8000 * 1024);
    machine_put(root, "proc/sys/vm/overcommit_memory", "2\n");
    assert_int_equal(capacity_free_memory(root), 500 * 1024);
}

TEST(missing_and_garbled_files_set_no_limit)
{
    const char *root = machine_with_cgroup2();
    machine_put(root, SERVICE "cpu.max", "5 0\n");
    machine_put(root, SLICE "cpu.max", "what");
    assert_int_equal(capacity_quota_cores(root), UNLIMITED);
    assert_in_range(capacity_free_memory(root), 1 << 20, UNLIMITED - 1);
    machine_put(root, "sys/fs/cgroup/cpu.max", "1 1\n");
    machine_put(root, "proc/self/cgroup", "nonsense\n:\n0::/../outside\n");
    assert_int_equal(capacity_quota_cores(root), UNLIMITED);
    machine_put(root, "proc/self/cgroup", "0::/\n");
    assert_int_equal(capacity_quota_cores(root), 1);
    machine_put(root, "proc/self/mountinfo", "- cgroup2\n1 2 3 4 5 -\n");
    assert_int_equal(capacity_quota_cores(root), UNLIMITED);
}

/* The limits are far above what a sanitizer maps. qemu-user accepts them and does nothing. */
TEST(resource_limits_count_less_what_is_mapped)
{
    const char *root = machine_new();
    const rlim_t limit = (rlim_t)1 << 50;
    machine_put(root, "proc/meminfo", "MemAvailable: 9999999999999 kB\n");
    machine_put(root, "proc/self/status", "VmSize:\t     300 kB\nVmData:\t     200 kB\n");
    for (int data = 0; data < 2; data++) {
        unsigned resource = data ? RLIMIT_DATA : RLIMIT_AS;
        struct rlimit before, during;
        getrlimit(resource, &before);
        setrlimit(resource, &(struct rlimit){limit, before.rlim_max});
        getrlimit(resource, &during);
        uint64_t bytes = capacity_free_memory(root);
        setrlimit(resource, &before);
        if (during.rlim_cur != limit)
            skip();
        assert_int_equal(bytes, limit - (data ? 200 : 300) * (rlim_t)1024);
    }
}

TEST(the_cores_obey_the_affinity)
{
    cpu_set_t before, one;
    assert_int_equal(sched_getaffinity(0, sizeof before, &before), 0);
    CPU_ZERO(&one);
    CPU_SET((size_t)sched_getcpu(), &one);
    assert_int_equal(sched_setaffinity(0, sizeof one, &one), 0);
    assert_int_equal(system_cores(), 1);
    sched_setaffinity(0, sizeof before, &before);
}

RUN_TESTS(CASE(the_least_quota_of_any_ancestor_counts_rounded_up), CASE(version_1_in_a_container),
          CASE(cached_files_are_free_memory_and_an_ancestor_may_be_tighter),
          CASE(a_machine_that_never_overcommits), CASE(missing_and_garbled_files_set_no_limit),
          CASE(resource_limits_count_less_what_is_mapped), CASE(the_cores_obey_the_affinity))
