//! How much memory the process may really use.

use std::fs::read_to_string;
use std::path::Path;

use rustix::process::{Resource, getrlimit};

/// For a system that does not say, as only Linux is asked.
const ASSUMED_BYTES: u64 = 8 << 30;
/// Threads and the allocator take at least so many addresses that they never use.
const UNUSED_ADDRESSES: u64 = 256 << 20;

/// The least of the physical memory, the cgroup's limit and the process's own limits.
pub fn available_bytes() -> usize {
    let membership = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let addresses = getrlimit(Resource::As).current;
    let limits = [
        cgroup_limit(Path::new("/sys/fs/cgroup"), &membership),
        addresses.map(|bytes| bytes - UNUSED_ADDRESSES.min(bytes / 2)),
        getrlimit(Resource::Data).current,
    ];
    let least = limits.into_iter().flatten().fold(physical().unwrap_or(ASSUMED_BYTES), u64::min);
    least.try_into().unwrap_or(usize::MAX)
}

fn physical() -> Option<u64> {
    let report = read_to_string("/proc/meminfo").ok()?;
    let total = report.lines().find_map(|line| line.strip_prefix("MemTotal:"))?;
    Some(total.split_whitespace().next()?.parse::<u64>().ok()? << 10)
}

/// Of either version of cgroups. The limit of any group above the process's own applies too.
fn cgroup_limit(root: &Path, membership: &str) -> Option<u64> {
    let of_hierarchy = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (mount, files): (_, &[_]) = match controllers {
            // Above `memory.high` a process is not killed, but slowed until it is as good as stopped.
            "" => (root.to_owned(), &["memory.max", "memory.high"]),
            _ if controllers.split(',').any(|name| name == "memory") => {
                (root.join("memory"), &["memory.limit_in_bytes"])
            }
            _ => return None,
        };
        let groups = Path::new(group.trim_start_matches('/')).ancestors().map(|it| mount.join(it));
        let files = groups.flat_map(|group| files.iter().map(move |file| group.join(file)));
        files.filter_map(|file| read_to_string(file).ok()?.trim().parse().ok()).min()
    };
    membership.lines().filter_map(of_hierarchy).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_limit_on_the_way_to_the_root_counts() {
        let root = tempfile::tempdir().unwrap();
        for (file, limit) in [
            ("slice/unit/memory.max", "max\n"),
            ("slice/unit/memory.high", "max\n"),
            ("slice/throttled/memory.high", "600\n"),
            ("slice/memory.max", "700\n"),
            ("memory.max", "900\n"),
            ("memory/memory.limit_in_bytes", "500\n"),
        ] {
            let file = root.path().join(file);
            std::fs::create_dir_all(file.parent().unwrap()).unwrap();
            std::fs::write(file, limit).unwrap();
        }
        let limit = |membership| cgroup_limit(root.path(), membership);
        assert_eq!(limit("0::/slice/unit\n"), Some(700));
        assert_eq!(limit("0::/slice/throttled\n"), Some(600));
        assert_eq!(limit("0::/\n"), Some(900));
        assert_eq!(limit("3:cpu:/x\n2:memory:/docker/unseen\n"), Some(500));
        assert_eq!(limit("3:cpu:/x\n"), None);
    }
}
