/* The block devices or files that get the I/O, and where their bytes are on the disk. */

#define MAX_TARGETS 64
#define MAX_EXTENTS 8192
#define XFS_MAGIC 0x58465342 /* not in the <linux/magic.h> of 4.19 */

static struct target {
  int fd;
  /* 0 for a block device. */
  ino_t inode;
  /* Holds the target. With a partition, `disk` is the whole disk and `start_bytes` the partition's place on it. */
  dev_t device, disk;
  uint64_t start_bytes;
  /* Whether FIEMAP gives offsets on `device`. If not, an offset in the target stands for itself. */
  bool has_extents;
  /* Whether the data goes to `disk` in requests, at offsets that are known. It does not on dm, md or btrfs. */
  bool has_requests;
  /* As list_extents last saw them. */
  off_t size_bytes;
  struct fiemap *extents;
} targets[MAX_TARGETS];
static int target_count;

static const char *sysfs_path(dev_t device, const char *name) {
  static char path[96];
  snprintf(path, sizeof path, "/sys/dev/block/%u:%u/%s", major(device), minor(device), name);
  return path;
}

static bool is_on_plain_file_system(int fd) {
  struct statfs file_system;
  struct fsxattr attributes;
  if (fstatfs(fd, &file_system)) return false;
  if (file_system.f_type != XFS_MAGIC) return file_system.f_type == EXT4_SUPER_MAGIC;
  return !syscall(SYS_ioctl, fd, FS_IOC_FSGETXATTR, &attributes) && !(attributes.fsx_xflags & FS_XFLAG_REALTIME);
}

static void add_target(int fd) {
  struct stat status;
  require(fd >= 0 && !fstat(fd, &status), "open the target");
  struct target *target = targets + target_count++;
  bool is_file = !S_ISBLK(status.st_mode);
  target->fd = fd;
  target->inode = is_file ? status.st_ino : 0;
  target->device = target->disk = is_file ? status.st_dev : status.st_rdev;
  target->start_bytes = atoll(read_text(sysfs_path(target->device, "start"))) * SECTOR;
  unsigned disk_major, disk_minor;
  if (target->start_bytes &&
      sscanf(read_text(sysfs_path(target->device, "../dev")), "%u:%u", &disk_major, &disk_minor) == 2)
    target->disk = makedev(disk_major, disk_minor);
  target->has_extents = is_file && is_on_plain_file_system(fd);
  bool has_queue =
      !access(sysfs_path(target->disk, "mq"), F_OK) || !access(sysfs_path(target->disk, "queue/iosched"), F_OK);
  target->has_requests = has_queue && (!is_file || target->has_extents);
}

/* Lists the first MAX_EXTENTS. A target that has no extents gets one, for all of it. */
static void list_extents(struct target *target) {
  if (!target->extents) target->extents = malloc(sizeof(struct fiemap) + MAX_EXTENTS * sizeof(struct fiemap_extent));
  struct fiemap *map = target->extents;
  require(map, "allocate memory");
  target->size_bytes = lseek(target->fd, 0, SEEK_END);
  *map = (struct fiemap){.fm_length = FIEMAP_MAX_OFFSET, .fm_extent_count = MAX_EXTENTS};
  if (target->has_extents) require(!syscall(SYS_ioctl, target->fd, FS_IOC_FIEMAP, map), "list the file's extents");
  else map->fm_extents[map->fm_mapped_extents++] = (struct fiemap_extent){.fe_length = INT64_MAX};
}

struct range {
  uint64_t start, end;
};

/* Where on the disk the extent has these bytes of the target. Empty if it has none of them. */
static struct range on_disk(const struct target *target, const struct fiemap_extent *extent, struct range bytes) {
  uint64_t extent_end = extent->fe_logical + extent->fe_length;
  uint64_t start = bytes.start > extent->fe_logical ? bytes.start : extent->fe_logical;
  uint64_t end = bytes.end < extent_end ? bytes.end : extent_end;
  uint64_t shift = target->start_bytes + extent->fe_physical - extent->fe_logical;
  return start < end ? (struct range){start + shift, end + shift} : (struct range){0, 0};
}
